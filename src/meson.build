# One static library for each layer. Its folder lists its sources, and what it may use.
fs = import('fs')
layer = {}
foreach name : ['text', 'codec', 'model', 'io', 'source', 'sink', 'emu', 'daemon', 'cli']
  subdir(name)
  built = static_library(name, sources, include_directories: include, dependencies: needs,
    implicit_include_directories: false)
  layer += {
    name: declare_dependency(link_with: built, include_directories: include, dependencies: needs),
  }
endforeach

executable('sensorgwd', 'daemon/main.c', dependencies: layer['daemon'],
  install: true, install_dir: get_option('sbindir'))
executable('sensorgw', 'cli/main.c', dependencies: layer['cli'], install: true)
