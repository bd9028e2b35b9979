sources += files(
  'acquirer.c', 'capture.c', 'control.c', 'diagnostic.c', 'download.c', 'framer.c', 'logfile.c',
  'logger.c', 'logger_rows.c', 'profiles.c', 'report.c', 'resampler.c', 'sampler.c', 'settings.c',
  'setup.c', 'setup_check.c', 'setup_json.c', 'sink.c', 'uplink.c', 'wilow.c',
)
