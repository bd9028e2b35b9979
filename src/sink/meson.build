needs = [layer['codec'], layer['model'], layer['io'], libmodbus]
sources = files('sink.c')
foreach output : ['beanair', 'ecloud', 'json', 'modbus']
  subdir(output)
endforeach
