---@param name string
---@param description string
---@param run fun()
local function command(name, description, run)
  vim.api.nvim_create_user_command(name, run, { desc = description })
end

command('DynaOptimize', 'Rewrite this program to the best that the search finds', function()
  require('dyna.server').execute(0, 'dyna-lsp.optimize')
end)
command('DynaPreview', 'Show the optimized program as a diff', function()
  require('dyna.preview').open()
end)
command('DynaCancel', 'Stop the search', function()
  require('dyna.server').execute(0, 'dyna-lsp.cancel')
end)
command('DynaBuildParser', 'Compile the tree-sitter parser', function()
  require('dyna.parser').build()
end)
