needs = []
sources = files('encoding.c', 'utf8.c')
