units = [
  'capturer', 'history', 'period',
  'beanair_codec', 'changes', 'channel', 'ciss_codec', 'ciss_source', 'config', 'csv',
  'decode', 'ecloud_codec', 'ecloud_record', 'ecloud_registration', 'ecloud_session', 'ecloud_tags',
  'flow', 'health', 'hub', 'link_rules', 'log_csv', 'loop', 'modbus_bus', 'modbus_frame',
  'modbus_otac', 'modbus_slave', 'modbus_value', 'mqtt_wire', 'parts', 'poison', 'retime', 'salvage',
  'scan_ports', 'sent_log', 'stall', 'storage', 'stored_keys', 'text', 'text_encoding', 'thinning',
  'timebase', 'vibration', 'viewers', 'vsew_codec', 'vsew_publisher', 'vsew_recorder', 'waveform',
  'wilow_events', 'wilow_logfile', 'wilow_meaning', 'wilow_readings', 'wilow_resampler',
  'wilow_schedule', 'wilow_streams', 'wilow_times', 'wilow_track',
  'monitor',
  'recording',
  'intervals',
  'withhold',
]
fuzzers = [
  'history',
  'beanair', 'ciss', 'config', 'csv', 'decode', 'ecloud', 'modbus_frame', 'modbus_slave',
  'mqtt', 'raw', 'spool_page', 'text', 'vsew', 'wilow_otac',
]
shims = ['faults', 'pty_as_serial']

cmocka = dependency('cmocka')
product = declare_dependency(dependencies: layer['cli'],
  include_directories: include_directories('unit', '../src'))

foreach name : units
  test(name, executable('test_' + name, f'unit/test_@name@.c', dependencies: [product, cmocka]),
    timeout: 120)
endforeach

# Without libFuzzer they are still compiled, so that none falls behind the code that it tests.
foreach name : fuzzers
  if get_option('fuzz')
    executable('fuzz_' + name, f'fuzz/fuzz_@name@.c', dependencies: product,
      link_args: '-fsanitize=fuzzer')
  else
    static_library('fuzz_' + name, f'fuzz/fuzz_@name@.c', dependencies: product)
  endif
endforeach

foreach name : shims
  shared_module(name, f'shims/@name@.c', name_prefix: '', override_options: ['b_sanitize=none'])
endforeach

executable('config_reference', 'tools/config_reference.c', dependencies: layer['daemon'])

subdir('bench')
subdir('sim')
