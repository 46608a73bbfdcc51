---@param name string
---@param description string
---@param run fun()
local function command(name, description, run)
  vim.api.nvim_create_user_command(name, run, { desc = description })
end

command('DynaOptimize', 'Rewrite this program to the best that the search finds', function()
  require('dyna.server').execute(vim.api.nvim_get_current_buf(), 'dyna-lsp.optimize')
end)
command('DynaPreview', 'Show the optimized program as a diff', function()
  require('dyna.preview').open(vim.api.nvim_get_current_buf())
end)
command('DynaRun', 'Run this program on its data', function()
  require('dyna.run').start(vim.api.nvim_get_current_buf())
end)
command('DynaBest', 'Run this program, and show a best derivation of its outputs', function()
  require('dyna.run').start(vim.api.nvim_get_current_buf(), 'best')
end)
command('DynaPlot', 'Run this program, and open a heat map of its table', function()
  require('dyna.run').start(vim.api.nvim_get_current_buf(), 'plot')
end)
command('DynaMarginals', 'Show how often a derivation of the first output uses each item', function()
  require('dyna.run').start(vim.api.nvim_get_current_buf(), nil, 'marginals')
end)
command('DynaGradient', 'Show the derivative of the first output by each input', function()
  require('dyna.run').start(vim.api.nvim_get_current_buf(), nil, 'gradient')
end)
command('DynaTop', 'Show the five best derivations of the first output', function()
  require('dyna.run').start(vim.api.nvim_get_current_buf(), nil, 'top')
end)
command('DynaSample', 'Draw five derivations of the first output by their weight', function()
  require('dyna.run').start(vim.api.nvim_get_current_buf(), nil, 'sample')
end)
command('DynaExport', 'Open this program as a Python module in a new buffer', function()
  require('dyna.server').execute(vim.api.nvim_get_current_buf(), 'dyna-lsp.export', nil, function(exported)
    vim.cmd.new()
    vim.api.nvim_buf_set_lines(0, 0, -1, false, vim.split(exported.text, '\n', { trimempty = true }))
    vim.bo.filetype = exported.language
  end)
end)
command('DynaCancel', 'Stop the search and the run', function()
  require('dyna.server').execute(vim.api.nvim_get_current_buf(), 'dyna-lsp.cancel')
end)
command('DynaBuildParser', 'Compile the tree-sitter parser', function()
  require('dyna.parser').build()
end)

local group = vim.api.nvim_create_augroup('dyna', {})

vim.api.nvim_create_autocmd({ 'BufReadPost', 'BufNewFile', 'BufFilePost', 'BufWritePost' }, {
  group = group,
  pattern = '*.[cCtT][sS][vV]',
  callback = function(event)
    require('dyna.tables').watch(event.buf)
  end,
})

-- Not local to the buffer, since writing an unnamed one discards its autocommands.
vim.api.nvim_create_autocmd({ 'BufFilePre', 'BufFilePost', 'BufWritePost' }, {
  group = group,
  nested = true,
  callback = function(event)
    if vim.bo[event.buf].filetype == 'dyna' then
      require('dyna.server').follow_name(event.event, event.buf)
    end
  end,
})
