sources += files(
  'command.c', 'connection.c', 'describe.c', 'events.c', 'floats.c', 'inputs.c', 'line.c',
  'map.c', 'map_settings.c', 'miss.c', 'port_settings.c', 'settings.c', 'sink.c', 'slave.c',
  'tcp.c',
)
