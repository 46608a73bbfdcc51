local parser = require('dyna.parser')
local server = require('dyna.server')

local M = {}

local function check_server()
  local command = server.command()
  if not command then
    vim.health.error('dyna-lsp was not found', server.how_to_install())
    return
  end
  local result = vim.system({ command[1], '--version' }, { text = true }):wait(5000)
  if result.code == 0 then
    vim.health.ok(('%s at %s'):format(vim.trim(result.stdout or ''), vim.fn.exepath(command[1] or '')))
  else
    vim.health.error(('%s does not run: %s'):format(command[1], result.stderr), server.how_to_install())
  end
end

function M.check()
  vim.health.start('dyna')
  if vim.fn.has('nvim-0.10') == 0 then
    vim.health.error('Neovim 0.10 or later is needed')
    return
  end
  check_server()
  if parser.is_built() then
    vim.health.ok('the tree-sitter parser is built')
  else
    local advice = ('Run :DynaBuildParser, which uses `%s`.'):format(table.concat(parser.compiler(), ' '))
    vim.health.warn('the tree-sitter parser is not built, so highlighting is basic', advice)
  end
end

return M
