/**
 * @file One grammar for the paper's Dyna, dyna-pi, and Dyna 2 and 3.
 * @license MIT
 */

/// <reference types="tree-sitter-cli/dsl" />
// @ts-check

const PREC = {
  key: 1,
  conditional: 2,
  or: 3,
  and: 4,
  not: 5,
  compare: 6,
  shift: 7,
  add: 8,
  multiply: 9,
  sign: 10,
  power: 11,
  pair: 12,
};

const LATER = String.raw`[\p{Alphabetic}\p{N}\u0300-\u036f_'$]`;
// A `$` and then a capital starts a variable, as in dyna-pi.
const NAME = String.raw`[\p{Alphabetic}&&\P{Uppercase}]${LATER}*|\$([${LATER}&&\P{Uppercase}]${LATER}*)?`;
const VARIABLE = String.raw`(\$?\p{Uppercase}|_)${LATER}*"*`;

const DECLARATIONS = ['input', 'inputs', 'params', 'output', 'outputs'];
const DIRECTIVES = ['print', 'assert'];

/**
 * @param {RuleOrLiteral} separator
 * @param {RuleOrLiteral} rule
 */
const separated = (separator, rule) => seq(rule, repeat(seq(separator, rule)));

/**
 * @param {RuleOrLiteral} left
 * @param {RuleOrLiteral} operator
 * @param {RuleOrLiteral} right
 */
const infix = (left, operator, right) =>
  seq(field('left', left), field('operator', operator), field('right', right));

export default grammar({
  name: 'dyna',

  // A statement that lacks its full stop is one token, so that it cannot swallow the next.
  externals: ($) => [$.unfinished_statement, $._in_error_recovery],
  extras: ($) => [new RustRegex(String.raw`[\p{White_Space}\ufeff]`), $.comment],
  supertypes: ($) => [$._statement, $._term],
  word: ($) => $.name,
  // `if` and `not` are names too, and only what follows them tells which is meant.
  conflicts: ($) => [
    [$.atom, $.conditional],
    [$.atom, $.negation],
    [$.arguments, $.parenthesized],
  ],

  rules: {
    source_file: ($) => repeat($._statement),

    _statement: ($) =>
      choice($.rule, $.declaration, $.query, $.directive, $.pragma, $.unfinished_statement),

    rule: ($) =>
      seq(
        field('head', choice($._head, $.slashed)),
        optional(seq(field('aggregator', $.aggregator), field('body', $.body))),
        optional(field('conditions', $.conditions)),
        '.',
      ),

    _head: ($) => choice($.atom, alias($._keyword_atom, $.atom), $.indexed),

    // dyna-pi's item for a numerator that lacks its denominator.
    slashed: ($) => infix($.atom, '/', $.atom),

    // The statement keywords are not reserved: `output(X) += ...` is a rule.
    _keyword_atom: ($) =>
      seq(
        field('name', alias(choice(...DECLARATIONS, ...DIRECTIVES), $.name)),
        optional(field('arguments', alias($._adjacent_arguments, $.arguments))),
      ),
    _adjacent_arguments: ($) => seq(token.immediate('('), optional($._expressions), ')'),

    aggregator: () =>
      choice('+=', ':-', '=', ':=', '*=', '|=', '&=', '?=', new RustRegex('[a-z][a-z0-9_]*=')),
    body: ($) => $._expressions,
    conditions: ($) => repeat1(seq(choice('for', 'whenever'), $._expressions)),

    declaration: ($) =>
      seq(
        field('kind', choice(...DECLARATIONS)),
        choice(seq(':', optional($._patterns)), $._patterns),
        '.',
      ),
    _patterns: ($) => seq(separated(choice(';', ','), field('pattern', $.atom)), optional(';')),

    query: ($) => seq($._head, '?'),
    directive: ($) =>
      seq(field('kind', choice(...DIRECTIVES)), $._expressions, optional($.conditions), '.'),
    pragma: ($) =>
      seq(
        ':-',
        field('kind', $.name),
        repeat(choice($.name, $.quoted_name, $.variable, $.number, $.string, /[-+*/&|!=<>:;,()]|\[|\]/)),
        '.',
      ),

    _expressions: ($) => separated(',', $._expression),

    // `|` also ends the elements of a list, so these two sit above `_term`.
    _expression: ($) => choice($._term, alias($._loose_expression, $.binary_expression)),
    _loose_expression: ($) =>
      choice(
        prec.left(PREC.key, infix($._expression, 'with_key', $._expression)),
        prec.left(PREC.or, infix($._expression, choice('|', '||'), $._expression)),
      ),

    _term: ($) =>
      choice(
        $.atom,
        $.indexed,
        $.variable,
        $.number,
        $.string,
        $.symbol,
        $.list,
        $.parenthesized,
        $.unary_expression,
        $.binary_expression,
        $.comparison,
        $.conditional,
        $.negation,
      ),

    atom: ($) =>
      seq(
        field('name', choice($.name, $.quoted_name, alias(choice('if', 'not'), $.name))),
        optional(field('arguments', $.arguments)),
      ),
    arguments: ($) => seq('(', optional($._expressions), ')'),
    indexed: ($) => seq(field('name', $.name), '[', optional($._expressions), ']'),
    list: ($) =>
      seq('[', optional(seq(separated(',', $._term), optional(seq('|', field('tail', $._term))))), ']'),
    parenthesized: ($) => seq('(', $._expressions, ')'),

    conditional: ($) =>
      seq(
        'if',
        field('condition', $._expression),
        'then',
        field('consequence', $._expression),
        prec.right(PREC.conditional, seq('else', field('alternative', $._expression))),
      ),
    // Where both readings fit, as in `not(X)` or `not - 1`, it is the name.
    negation: ($) => prec.dynamic(-1, seq('not', prec(PREC.not, field('operand', $._term)))),

    unary_expression: ($) =>
      choice(
        prec(PREC.sign, seq(field('operator', choice('-', '&', '*')), field('operand', $._term))),
        prec(PREC.not, seq(field('operator', '!'), field('operand', $._term))),
      ),
    binary_expression: ($) =>
      choice(
        prec.left(PREC.and, infix($._term, choice('&', '&&'), $._term)),
        prec.left(PREC.shift, infix($._term, choice('<<', '>>'), $._term)),
        prec.left(PREC.add, infix($._term, choice('+', '-'), $._term)),
        prec.left(PREC.multiply, infix($._term, choice('*', '/', '//'), $._term)),
        prec.right(PREC.power, infix($._term, '**', $._term)),
        prec.right(PREC.pair, infix($._term, ':', $._term)),
      ),
    comparison: ($) =>
      prec.left(
        PREC.compare,
        infix($._term, choice('<', '<=', '>', '>=', '==', '!=', '=', 'is', 'in'), $._term),
      ),

    name: () => new RustRegex(NAME),
    quoted_name: () => /'([^'\\\r\n]|\\[^\r\n])*'/,
    variable: () => new RustRegex(VARIABLE),
    number: () => choice(/(\d+(\.\d+)?|\.\d+)([eE][+-]?\d+)?/, 'inf', '∞'),
    string: () => /"([^"\\\r\n]|\\[^\r\n])*"/,
    symbol: () => /`[^`\r\n]*`/,
    comment: () => /%[^\r\n]*/,
  },
});
