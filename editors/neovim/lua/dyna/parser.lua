local M = {}

--- Where the parser and its queries go: Neovim looks here, and no update of the plugin wipes it.
---@param ... string
---@return string
local function site(...)
  return vim.fs.joinpath(vim.fn.stdpath('data') --[[@as string]], 'site', ...)
end

---@return boolean
function M.is_built()
  return #vim.api.nvim_get_runtime_file('parser/dyna.*', false) > 0
end

---@param buffer integer
function M.highlight(buffer)
  if M.is_built() then
    vim.treesitter.start(buffer, 'dyna')
  end
end

---@return string[]
function M.compiler()
  return vim.split(vim.env.CC or 'cc', ' ', { trimempty = true })
end

function M.build()
  local grammar = vim.fs.joinpath(require('dyna').repository(), 'tree-sitter-dyna')
  local command = M.compiler()
  if vim.fn.executable(command[1] or '') == 0 or vim.fn.isdirectory(grammar) == 0 then
    vim.notify(('Building the parser needs a C compiler, and the grammar in %s.'):format(grammar), vim.log.levels.ERROR)
    return
  end
  vim.fn.mkdir(site('parser'), 'p')
  vim.fn.mkdir(site('queries', 'dyna'), 'p')
  -- Writing over a library that is loaded would crash the editor, and a rename does not.
  local fresh = site('dyna.so.new')
  vim.list_extend(command, { '-O2', '-shared', '-fPIC', '-Isrc', 'src/parser.c', 'src/scanner.c', '-o', fresh })
  local result = vim.system(command, { cwd = grammar, text = true }):wait()
  if result.code ~= 0 then
    vim.notify('The parser did not compile:\n' .. (result.stderr or ''), vim.log.levels.ERROR)
    return
  end
  assert(os.rename(fresh, site('parser', 'dyna.so')))
  local queries = vim.fn.readfile(vim.fs.joinpath(grammar, 'queries', 'highlights.scm'))
  vim.fn.writefile(queries, site('queries', 'dyna', 'highlights.scm'))
  -- Setting the path again makes Neovim notice a folder that did not exist before.
  vim.opt.runtimepath:remove(site())
  vim.opt.runtimepath:append(site())
  for _, buffer in ipairs(vim.api.nvim_list_bufs()) do
    if vim.bo[buffer].filetype == 'dyna' then
      M.highlight(buffer)
    end
  end
  vim.notify('The Dyna parser is built.')
end

return M
