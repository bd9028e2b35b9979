sources += files(
  'archive.c', 'capturer.c', 'keeper.c', 'query.c', 'query_capture.c', 'query_events.c',
  'query_trends.c', 'recent_rows.c', 'reply.c', 'rescue.c', 'room.c', 'sink.c', 'trend_table.c',
  'unwritten.c', 'update.c',
)
