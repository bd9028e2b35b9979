sources += files(
  'control.c', 'device.c', 'diagnostic.c', 'profiles.c', 'report.c', 'sink.c', 'uplink.c',
  'wilow.c',
  'acquisition/acquirer.c', 'acquisition/capture.c', 'acquisition/framer.c',
  'acquisition/joiner.c', 'acquisition/resampler.c', 'acquisition/sampler.c',
  'acquisition/take.c', 'acquisition/timeline.c',
  'datalogger/download.c', 'datalogger/logfile.c', 'datalogger/logger.c',
  'datalogger/logger_rows.c',
  'datalogger/memory.c',
  'settings/otac_state.c', 'settings/otac_state_check.c', 'settings/otac_state_json.c',
  'settings/settings.c',
)
