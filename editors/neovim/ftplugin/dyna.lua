vim.bo.commentstring = '% %s'
vim.bo.comments = ':%@,:%'
vim.opt_local.iskeyword:append({ "'", '$' })
vim.b.undo_ftplugin = 'setlocal commentstring< comments< iskeyword<'

local buffer = vim.api.nvim_get_current_buf()
require('dyna.parser').highlight(buffer)
require('dyna.server').attach(buffer)
