# One static library for each layer, with the layers and libraries that it may use.
layers = {
  'codec': [[], [cjson, libm]],
  'model': [[], [kissfft, libm]],
  'io': [[], io_libraries],
  'source': [['codec', 'model', 'io'], []],
  'sink': [['codec', 'model', 'io'], [libmodbus]],
  'emu': [['codec', 'model', 'io', 'source', 'sink'], []],
  'daemon': [['codec', 'model', 'io', 'source', 'sink', 'emu'], []],
  'cli': [['daemon'], [microhttpd]],
}

layer = {}
foreach name, uses : layers
  needs = uses[1]
  foreach lower : uses[0]
    needs += layer[lower]
  endforeach
  found = run_command('find', name, '-name', '*.c', '!', '-name', 'main.c', check: true)
  sources = found.stdout().split()
  built = []
  if sources.length() > 0
    built = static_library(name, sources, include_directories: include, dependencies: needs)
  endif
  layer += {name: declare_dependency(link_with: built, include_directories: include, dependencies: needs)}
endforeach

fs = import('fs')
if fs.exists('daemon/main.c')
  executable('sensorgwd', 'daemon/main.c', dependencies: layer['daemon'], install: true, install_dir: get_option('sbindir'))
  executable('sensorgw', 'cli/main.c', dependencies: layer['cli'], install: true)
endif
