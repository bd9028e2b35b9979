unit_dir = prefix / 'lib/systemd/system'

# The unit is usable as it stands, with the package's paths. Any other prefix gets its own.
configure_file(
  input: 'sensorgw.service',
  output: 'sensorgw.service',
  command: [
    find_program('sed', native: true),
    '-e', 's|=/usr/sbin/|=@0@/|'.format(prefix / get_option('sbindir')),
    '-e', 's|=/usr/bin/|=@0@/|'.format(prefix / get_option('bindir')),
    '-e', 's| /etc/sensorgw/| @0@/|'.format(config_dir),
    '@INPUT@',
  ],
  capture: true,
  install_dir: unit_dir,
)

configure_file(
  input: 'sensorgw-web.service.in',
  output: 'sensorgw-web.service',
  configuration: {'BINDIR': prefix / get_option('bindir')},
  install_dir: unit_dir,
)

install_data('sensorgw.sysusers', rename: 'sensorgw.conf', install_dir: prefix / 'lib/sysusers.d')
