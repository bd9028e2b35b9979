sources += files(
  'discovery.c', 'feed.c', 'herald.c', 'payload.c', 'settings.c', 'sink.c', 'states.c',
)
