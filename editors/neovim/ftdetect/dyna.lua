vim.filetype.add({ extension = { dyna = 'dyna' } })
