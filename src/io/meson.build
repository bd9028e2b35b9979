needs = [layer['text'], io_libraries]
sources = files(
  'address.c', 'buffer.c', 'changes.c', 'clock_sync.c', 'disk.c', 'file.c', 'job.c', 'listener.c',
  'log.c', 'loop.c', 'parts.c', 'questions.c', 'serial.c', 'sql.c', 'store.c', 'unix.c',
  'config/clean.c', 'config/document.c', 'config/print.c', 'config/read.c',
  'config/section.c', 'config/suggestion.c', 'config/value.c',
  'spool/database.c', 'spool/entry.c', 'spool/outbox.c', 'spool/outbox_queue.c', 'spool/custody.c',
  'spool/eras.c', 'spool/report.c', 'spool/retime.c', 'spool/spill.c', 'spool/spool.c',
  'spool/aside.c', 'spool/cells.c', 'spool/damage.c', 'spool/recovery.c', 'spool/salvage.c',
  'spool/spool_file.c', 'spool/transaction.c', 'spool/wal.c',
)
subdir('mqtt')
