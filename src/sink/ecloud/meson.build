sources += files(
  'catalog.c', 'clock.c', 'commands.c', 'delivery.c', 'describe.c', 'ecloud.c', 'errand.c',
  'files.c', 'handover.c', 'intake.c', 'node.c', 'profile.c', 'report.c', 'runner.c', 'sampler.c',
  'samples.c', 'settings.c', 'tags.c',
)
