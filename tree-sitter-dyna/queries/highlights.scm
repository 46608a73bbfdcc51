(comment) @comment
(variable) @variable
(number) @number
[(string) (symbol)] @string

(atom name: (_) @function.call)
(indexed name: (_) @function.call)
(arguments (atom name: (_) @constant !arguments))
(rule head: (atom name: (_) @function))

((atom name: (name) @boolean !arguments)
  (#any-of? @boolean "true" "false"))

(aggregator) @keyword.operator
(declaration kind: _ @keyword)
(directive kind: _ @keyword)
(pragma kind: _ @keyword.directive)
["for" "whenever" "is" "in" "with_key"] @keyword
(conditional ["if" "then" "else"] @keyword.conditional)
(negation "not" @keyword.operator)

(binary_expression operator: ["+" "-" "*" "/" "//" "**" "<<" ">>" "&" "&&" "|" "||"] @operator)
(comparison operator: ["<" "<=" ">" ">=" "==" "!=" "="] @operator)
(unary_expression operator: _ @operator)

["(" ")" "[" "]"] @punctuation.bracket
["," ";" ":" "." "?"] @punctuation.delimiter
