project('sensorgw', 'c',
  version: '1.0.0',
  license: 'MIT',
  meson_version: '>= 1.0',
  default_options: ['c_std=gnu11', 'warning_level=2', 'buildtype=debugoptimized'],
)

cc = meson.get_compiler('c')
add_project_arguments(
  '-D_GNU_SOURCE',
  '-D_TIME_BITS=64', # with meson's _FILE_OFFSET_BITS=64: times past 2038 on 32 bits
  '-DSENSORGW_VERSION="@0@"'.format(meson.project_version()),
  cc.get_supported_arguments(
    '-Wconversion', '-Wno-sign-conversion', '-Wformat=2', '-Wmissing-prototypes', '-Wshadow',
    '-Wstrict-prototypes', '-Wundef', '-Wvla', '-Wwrite-strings',
    '-Wno-missing-field-initializers', # tables leave out what is zero
    '-Wno-unused-parameter', # handlers have fixed signatures
    '-Wno-format-truncation', # snprintf is how a message is cut to its buffer
  ),
  language: 'c',
)

include = include_directories('include')
libm = cc.find_library('m')
cjson = dependency('libcjson', include_type: 'system')
kissfft = dependency('kissfft-float', include_type: 'system')
libmodbus = dependency('libmodbus', include_type: 'system')
microhttpd = dependency('libmicrohttpd', include_type: 'system')
libsystemd = dependency('libsystemd')
io_libraries = [
  cjson, libm, libsystemd,
  dependency('libconfig'),
  dependency('libmosquitto'),
  dependency('libserialport'),
  dependency('openssl'),
  dependency('sqlite3'),
  dependency('threads'),
  cc.find_library('wslay'),
]

subdir('src')
if get_option('tests')
  subdir('tests')
endif

prefix = get_option('prefix')
doc_dir = get_option('datadir') / 'doc/sensorgw'
# Both programs look in /etc. Only a private prefix keeps the configuration to itself.
is_system_wide = prefix == '/usr/local' and get_option('sysconfdir') == 'etc'
config_dir = (is_system_wide ? '/etc' : prefix / get_option('sysconfdir')) / 'sensorgw'

subdir('conf')
subdir('man')
subdir('systemd')
install_subdir('docs', install_dir: doc_dir, strip_directory: true)
