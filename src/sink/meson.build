needs = [layer['codec'], layer['model'], layer['io'], libmodbus]
sources = files('sink.c')
foreach output : ['beanair', 'ecloud', 'history', 'json', 'modbus']
  subdir(output)
endforeach
