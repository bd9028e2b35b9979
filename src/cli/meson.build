# The assembler embeds the page's files where no compiler sees them. Reading them here makes an edit
# reconfigure the build, and their hashes then make it compile again.
hashes = []
foreach file : ['device.js', 'icon.svg', 'index.html', 'page.css', 'page.js', 'plot.js', 'text.js']
  fs.read('web' / file)
  hashes += fs.hash('web' / file, 'md5')
endforeach
page = declare_dependency(
  link_with: static_library('page', 'web/assets.c',
    c_args: '-DPAGE_HASHES=' + '_'.join(hashes),
    include_directories: [include, include_directories('..')],
    dependencies: cjson,
  ),
)

needs = [layer['daemon'], microhttpd, page]
sources = files(
  'arguments.c', 'check.c', 'emulate.c', 'emulate_beanair.c', 'emulate_ciss.c', 'emulate_vsew.c',
  'format.c', 'registers.c', 'scan.c', 'scan_brokers.c', 'scan_entries.c', 'scan_ports.c',
  'scan_probe.c', 'send_ecloud.c', 'session.c', 'status.c', 'viewer.c',
  'decode/beanair.c', 'decode/ciss.c', 'decode/command.c', 'decode/ecloud.c', 'decode/frames.c',
  'decode/hex.c', 'decode/input.c', 'decode/modbus.c', 'decode/print.c', 'decode/vsew.c',
  'send/actions.c', 'send/call.c', 'send/download.c', 'send/log_csv.c', 'send/options.c',
  'send/send.c', 'send/target.c',
  'watch/layout.c', 'watch/plain.c', 'watch/screen.c', 'watch/terminal.c', 'watch/trends.c',
  'watch/watch.c',
  'web/endpoint.c', 'web/http.c', 'web/metrics.c', 'web/web.c',
)
