needs = [layer['codec'], layer['model'], layer['io']]
sources = files(
  'beanair/control.c', 'beanair/measure.c', 'beanair/profiles.c', 'beanair/settings.c',
  'beanair/source.c', 'beanair/track.c',
  'ciss/cadence.c', 'ciss/dialog.c', 'ciss/driver.c', 'ciss/feed.c', 'ciss/plan.c',
  'ciss/settings.c', 'ciss/setup.c', 'ciss/source.c',
  'vsew/channels.c', 'vsew/intake.c', 'vsew/ledger.c', 'vsew/memory.c', 'vsew/settings.c',
  'vsew/source.c',
)
