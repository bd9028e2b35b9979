cmocka = dependency('cmocka')
support = declare_dependency(include_directories: include_directories('unit', '../src'))

foreach source : run_command('find', 'unit', '-name', 'test_*.c', check: true).stdout().split()
  name = fs.stem(source)
  test(name, executable(name, source, dependencies: [layer['cli'], cmocka, support]), timeout: 120)
endforeach

foreach source : run_command('find', '.', '-path', './shims/*.c', check: true).stdout().split()
  shared_module(fs.stem(source), source, name_prefix: '', override_options: ['b_sanitize=none'])
endforeach

executable('config_reference', 'tools/config_reference.c', dependencies: layer['daemon'])

if get_option('fuzz')
  foreach source : run_command('find', 'fuzz', '-name', 'fuzz_*.c', check: true).stdout().split()
    executable(fs.stem(source), source, dependencies: [layer['cli'], support], link_args: '-fsanitize=fuzzer')
  endforeach
endif

subdir('bench')
