sources += files(
  'catalog.c', 'commands.c', 'delivery.c', 'describe.c', 'files.c', 'maintenance.c', 'parameters.c',
  'registrar.c', 'registration.c', 'runner.c', 'send.c', 'sent_log.c',
  'session.c', 'settings.c', 'sink.c',
  'tags.c', 'thinning.c', 'uplink.c', 'values.c',
)
