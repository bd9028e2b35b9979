sources += files(
  'block_settings.c', 'blocks.c', 'command.c', 'connection.c', 'describe.c', 'events.c', 'inputs.c',
  'line.c', 'map.c', 'map_settings.c', 'miss.c', 'port_settings.c', 'settings.c', 'sink.c',
  'slave.c', 'tcp.c',
)
