scdoc = find_program('scdoc', native: true, required: get_option('man'))
if not scdoc.found()
  subdir_done()
endif

foreach page, section : {'sensorgw': '1', 'sensorgw.conf': '5', 'sensorgwd': '8'}
  custom_target(
    input: f'@page@.@section@.scd',
    output: f'@page@.@section@',
    command: scdoc,
    feed: true,
    capture: true,
    install: true,
    install_dir: get_option('mandir') / f'man@section@',
  )
endforeach
