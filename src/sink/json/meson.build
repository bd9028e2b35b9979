sources += files(
  'announcer.c', 'discovery.c', 'payload.c', 'publisher.c', 'settings.c', 'sink.c', 'states.c',
)
