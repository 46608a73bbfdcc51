-- The code lens, on a line above the first rule and always up to date. Neovim 0.12 does that by
-- itself. Before, it put a lens at the end of the line, against the hint, and only on request.

local compat = require('dyna.compat')

local M = {}

local IS_BUILT_IN = vim.fn.has('nvim-0.12') == 1
local namespace = vim.api.nvim_create_namespace('dyna.lens')

---@param buffer integer
---@param lenses lsp.CodeLens[] They are all for one line.
local function draw(buffer, lenses)
  local row, titles = assert(lenses[1]).range.start.line, {}
  for _, lens in ipairs(lenses) do
    table.insert(titles, assert(lens.command).title)
  end
  local line = { { table.concat(titles, ' | '), 'LspCodeLens' } }
  local mark = { virt_lines = { line }, virt_lines_above = true, strict = false }
  vim.api.nvim_buf_set_extmark(buffer, namespace, row, 0, mark)
  -- A window does not show what is above its first line unless it is scrolled there.
  for _, window in ipairs(row == 0 and vim.fn.win_findbuf(buffer) or {}) do
    vim.api.nvim_win_call(window, function()
      if vim.fn.line('w0') == 1 then
        vim.fn.winrestview({ topfill = 1 })
      end
    end)
  end
end

---@param client vim.lsp.Client
---@param buffer integer
local function refresh(client, buffer)
  local ticket = (vim.b[buffer].dyna_lens_ticket or 0) + 1
  vim.b[buffer].dyna_lens_ticket = ticket
  local params = { textDocument = { uri = vim.uri_from_bufnr(buffer) } }
  compat.call(client, 'request', 'textDocument/codeLens', params, function(_, lenses)
    if not vim.api.nvim_buf_is_loaded(buffer) or vim.b[buffer].dyna_lens_ticket ~= ticket then
      return
    end
    -- For vim.lsp.codelens.run().
    vim.lsp.codelens.save(lenses or {}, buffer, client.id)
    vim.api.nvim_buf_clear_namespace(buffer, namespace, 0, -1)
    if lenses and lenses[1] then
      draw(buffer, lenses)
    end
  end, buffer)
end

---@param client vim.lsp.Client
---@param buffer integer
function M.show(client, buffer)
  if IS_BUILT_IN then
    ---@type table
    local codelens = vim.lsp.codelens
    codelens.enable(true, { bufnr = buffer })
    return
  end
  local group = vim.api.nvim_create_augroup('dyna.lens.' .. buffer, {})
  local uri = vim.uri_from_bufnr(buffer)
  vim.api.nvim_create_autocmd('LspNotify', {
    group = group,
    callback = function(event)
      local is_ours = event.data.client_id == client.id and client.attached_buffers[buffer]
      if is_ours and vim.tbl_get(event.data, 'params', 'textDocument', 'uri') == uri then
        refresh(client, buffer)
      end
    end,
  })
  vim.api.nvim_create_autocmd('LspDetach', {
    group = group,
    buffer = buffer,
    callback = function(event)
      if event.data.client_id == client.id then
        vim.api.nvim_buf_clear_namespace(buffer, namespace, 0, -1)
        vim.api.nvim_del_augroup_by_id(group)
      end
    end,
  })
end

if not IS_BUILT_IN then
  --- The handler of `workspace/codeLens/refresh`.
  ---@param context lsp.HandlerContext
  ---@return any
  function M.refresh_all(_, _, context)
    local client = assert(vim.lsp.get_client_by_id(context.client_id))
    for buffer in pairs(client.attached_buffers) do
      if vim.bo[buffer].filetype == 'dyna' then
        refresh(client, buffer)
      end
    end
    return vim.NIL
  end
end

return M
