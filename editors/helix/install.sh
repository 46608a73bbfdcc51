#!/bin/sh
# Gives Helix the Dyna grammar, its queries and its language entry. Run it again after an update.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
config=${XDG_CONFIG_HOME:-$HOME/.config}/helix
source=$here/../../tree-sitter-dyna/src
library=$config/runtime/grammars/dyna.so

mkdir -p "$config/runtime/grammars" "$config/runtime/queries/dyna"
# Writing over a library that is loaded would crash the editor, and a rename does not.
${CC:-cc} -O2 -shared -fPIC -I "$source" "$source/parser.c" "$source/scanner.c" -o "$library.new"
mv "$library.new" "$library"
cp "$here/highlights.scm" "$config/runtime/queries/dyna/"

if grep -Eqs "^[^#]*(dyna-lsp|[\"']dyna[\"'])" "$config/languages.toml"; then
  echo "$config/languages.toml mentions Dyna already, and is left as it is."
else
  { echo; cat "$here/languages.toml"; } >>"$config/languages.toml"
fi
echo "Dyna is installed in $config. To check it, run: hx --health dyna"
