; In Helix's scopes. No two patterns capture one node, because its releases differ on which would win.

(comment) @comment.line
(variable) @variable.parameter
(number) @constant.numeric
(string) @string
(symbol) @string.special.symbol

(atom name: (_) @function arguments: (_))
(indexed name: (_) @function)
(rule head: (atom name: (_) @function !arguments))
(declaration pattern: (atom name: (_) @function !arguments))
(arguments (atom name: (_) @constant !arguments))

(aggregator) @keyword.operator
(declaration kind: _ @keyword)
(directive kind: _ @keyword)
(pragma kind: _ @keyword.directive)
["for" "is" "in" "with_key"] @keyword.control
(conditional ["if" "then" "else"] @keyword.control.conditional)
(negation "not" @keyword.operator)

(binary_expression operator: ["+" "-" "*" "/" "//" "**" "<<" ">>" "&" "&&" "|" "||"] @operator)
(comparison operator: ["<" "<=" ">" ">=" "==" "!=" "="] @operator)
(unary_expression operator: _ @operator)

["(" ")" "[" "]"] @punctuation.bracket
["," ";" ":" "." "?"] @punctuation.delimiter
