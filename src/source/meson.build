needs = [layer['codec'], layer['model'], layer['io']]
sources = files(
  'beanair/control.c', 'beanair/measure.c', 'beanair/profiles.c', 'beanair/schedule.c',
  'beanair/settings.c', 'beanair/source.c', 'beanair/track.c', 'beanair/translate.c',
  'ciss/cadence.c', 'ciss/commands.c', 'ciss/driver.c', 'ciss/plan.c', 'ciss/publisher.c',
  'ciss/settings.c', 'ciss/source.c', 'ciss/task.c',
  'vsew/channels.c', 'vsew/publisher.c', 'vsew/publisher_json.c', 'vsew/seen_frames.c',
  'vsew/settings.c', 'vsew/source.c',
)
