meson.add_install_script('install-once', files('sensorgw.conf'), config_dir)
install_data('sensorgw.conf', install_dir: doc_dir / 'examples')
install_subdir('examples', install_dir: doc_dir)
install_data(
  'completion.bash',
  rename: 'sensorgw',
  install_dir: get_option('datadir') / 'bash-completion/completions',
)
