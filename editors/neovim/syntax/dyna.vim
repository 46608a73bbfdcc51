" Used until :DynaBuildParser has built the tree-sitter parser.
if exists('b:current_syntax')
  finish
endif

syntax match dynaNumber /\<\d\+\(\.\d\+\)\?\([eE][-+]\?\d\+\)\?/
syntax match dynaAggregator /[-+*|&?:]=\|:-\|\<\l\+=\ze\s/
syntax match dynaKeyword /^\s*\(inputs\?\|outputs\?\|params\|print\|assert\)\ze[ \t:]/
syntax match dynaKeyword /\s\zs\(for\|whenever\|is\|in\|with_key\)\ze\s/
syntax match dynaKeyword /\<\(if\|then\|else\|not\)\ze\(\s\+[^ \t,.)=]\|$\)/
syntax region dynaString start=/\k\@1<!"\@1<!"/ skip=/\\./ end=/"/ oneline
syntax match dynaComment /%.*/ contains=@Spell

highlight default link dynaNumber Number
highlight default link dynaAggregator Keyword
highlight default link dynaKeyword Keyword
highlight default link dynaString String
highlight default link dynaComment Comment

let b:current_syntax = 'dyna'
