# The assembler embeds the page's files where no compiler sees them. Reading them here makes an edit
# reconfigure the build, and their hashes then make it compile again.
hashes = []
foreach file : [
  'icon.svg', 'index.html', 'page.css', 'bands.js', 'chart.js', 'delivery.js', 'device.js',
  'events.js', 'history.js', 'machine.js', 'overview.js', 'page.js', 'plot.js', 'scale.js',
  'scope.js', 'signal.js', 'text.js', 'trends.js',
]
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
  'arguments.c', 'check.c', 'cli.c', 'format.c', 'learn.c', 'registers.c', 'status.c', 'viewer.c',
  'analyze/analyze.c', 'analyze/playback.c',
  'decode/beanair.c', 'decode/ciss.c', 'decode/command.c', 'decode/ecloud.c', 'decode/frames.c',
  'decode/hex.c', 'decode/input.c', 'decode/modbus.c', 'decode/print.c', 'decode/protocol.c',
  'decode/recording.c', 'decode/vsew.c',
  'emulate/beanair.c', 'emulate/ciss.c', 'emulate/emulate.c', 'emulate/vsew.c',
  'history/events.c', 'history/history.c', 'history/pages.c', 'history/period.c',
  'ranking.c', 'record/command.c', 'record/raw.c', 'record/transcript.c',
  'scan/brokers.c', 'scan/entries.c', 'scan/ports.c', 'scan/probe.c', 'scan/scan.c',
  'send/actions.c', 'send/call.c', 'send/download.c', 'send/ecloud.c', 'send/log_csv.c',
  'send/hail.c', 'send/options.c', 'send/send.c', 'send/target.c',
  'watch/layout.c', 'watch/plain.c', 'watch/screen.c', 'watch/terminal.c', 'watch/trends.c',
  'watch/watch.c',
  'web/download.c', 'web/endpoint.c', 'web/http.c', 'web/inquiry.c', 'web/metrics.c', 'web/web.c',
)
