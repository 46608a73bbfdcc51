// Finds a statement that lacks its full stop, and ends it before the line on which the next
// statement starts. Error recovery alone would merge the two.

#include "tree_sitter/parser.h"

#include <string.h>

enum { UNFINISHED_STATEMENT, IN_ERROR_RECOVERY };
enum { WORD_CAPACITY = 10 };

// What has been read of the statement.
typedef struct {
  int depth;
  bool after_operand;
  bool after_conjunction;
  bool has_aggregator;
} Statement;

typedef enum {
  LINE_BLANK,
  LINE_CONTINUES,
  // One atom at the margin: the next line shows whether it is the head of another rule.
  LINE_MAY_BE_HEAD,
  LINE_FINISHES,
  LINE_STARTS_ANOTHER,
} Line;

static bool is_line_break(int32_t c) { return c == '\n' || c == '\r'; }

static bool is_blank(int32_t c) {
  return c == ' ' || c == '\t' || c == '\f' || c == '\v' || c == 0x85 || c == 0xa0 ||
         c == 0x1680 || (c >= 0x2000 && c <= 0x200a) || c == 0x2028 || c == 0x2029 ||
         c == 0x202f || c == 0x205f || c == 0x3000 || c == 0xfeff;
}

static bool is_digit(int32_t c) { return c >= '0' && c <= '9'; }

static bool is_lower(int32_t c) { return c >= 'a' && c <= 'z'; }

static bool is_word_char(int32_t c) {
  return is_lower(c) || (c >= 'A' && c <= 'Z') || is_digit(c) || c == '_' || c == '$' ||
         (c > 0x7f && !is_blank(c));
}

static bool is_one_of(int32_t c, const char *choices) {
  return c > 0 && c < 0x80 && strchr(choices, (int)c) != NULL;
}

static bool is_listed(const char *word, const char *const *list) {
  for (; *list != NULL; list++) {
    if (strcmp(word, *list) == 0) return true;
  }
  return false;
}

static bool at_line_end(TSLexer *lexer) {
  return lexer->eof(lexer) || is_line_break(lexer->lookahead);
}

static bool accept(TSLexer *lexer, int32_t c) {
  if (lexer->lookahead != c) return false;
  lexer->advance(lexer, false);
  return true;
}

static bool skip_blanks(TSLexer *lexer) {
  bool skipped = false;
  for (; is_blank(lexer->lookahead); skipped = true) lexer->advance(lexer, false);
  return skipped;
}

// Returns whether the closing quote was found.
static bool skip_quoted(TSLexer *lexer, int32_t quote) {
  while (!at_line_end(lexer)) {
    if (accept(lexer, quote)) return true;
    if (quote != '`' && accept(lexer, '\\') && at_line_end(lexer)) break;
    lexer->advance(lexer, false);
  }
  return false;
}

static void read_word(TSLexer *lexer, int32_t first, char *word) {
  size_t length = 0;
  word[length++] = first < 0x80 ? (char)first : '?';
  for (; is_word_char(lexer->lookahead) || lexer->lookahead == '\''; lexer->advance(lexer, false)) {
    if (length + 1 < WORD_CAPACITY) {
      word[length++] = lexer->lookahead < 0x80 ? (char)lexer->lookahead : '?';
    }
  }
  word[length] = '\0';
  // A variable may end in double primes, which open no string.
  if (!is_lower(first) && !is_digit(first)) {
    while (accept(lexer, '"')) continue;
  }
}

// Reads up to the end of the line, a comment or a full stop.
static Line read_line(TSLexer *lexer, Statement *statement, bool is_first) {
  static const char *const INFIX[] = {"for", "whenever", "is", "in", "with_key", NULL};
  static const char *const BRANCHES[] = {"then", "else", NULL};
  static const char *const PREFIXES[] = {"if", "not", NULL};
  static const char *const OPENERS[] = {"input",   "inputs", "params", "output",
                                        "outputs", "print",  "assert", NULL};
  const Statement before = *statement;
  const bool at_margin = !skip_blanks(lexer);
  if (at_line_end(lexer) || lexer->lookahead == '%') return LINE_BLANK;
  const bool is_past_head = before.has_aggregator || before.depth > 0;
  bool closed_earlier_bracket = false, is_atom = false;

  for (int index = 0; !at_line_end(lexer) && lexer->lookahead != '%'; index++) {
    const int32_t c = lexer->lookahead;
    bool operand = false, conjunction = false, aggregator = false, starts = false;
    const bool is_outermost = statement->depth == before.depth;
    is_atom = index == 0 ? is_word_char(c) : is_atom && (!is_outermost || (index == 1 && c == '('));
    lexer->advance(lexer, false);

    if (is_word_char(c)) {
      char word[WORD_CAPACITY];
      read_word(lexer, c, word);
      aggregator = statement->after_operand && is_lower(c) && accept(lexer, '=');
      conjunction = is_listed(word, INFIX) || (statement->after_operand && is_listed(word, BRANCHES));
      operand = !aggregator && !conjunction;
      starts = index == 0 && operand && before.after_operand;
      // The operand of `if` or `not` may stand on the next line.
      operand = operand && !(is_listed(word, PREFIXES) && statement->has_aggregator);
      if (index == 0 && is_listed(word, OPENERS)) {
        skip_blanks(lexer);
        const bool has_argument = is_word_char(lexer->lookahead) || lexer->lookahead == ':';
        starts = starts || (at_margin && has_argument);
        operand = !is_first || lexer->lookahead == '(';
      }
    } else if (is_one_of(c, "\"'`")) {
      operand = true;
      starts = index == 0 && before.after_operand;
      // An open quote hides the full stop, if there is one.
      if (!skip_quoted(lexer, c)) return is_first || !starts ? LINE_CONTINUES : LINE_STARTS_ANOTHER;
    } else if (is_one_of(c, "([")) {
      statement->depth++;
    } else if (is_one_of(c, ")]")) {
      operand = true;
      closed_earlier_bracket |= --statement->depth < before.depth;
    } else if (is_one_of(c, ":+*|&?") && accept(lexer, '=')) {
      aggregator = true;
    } else if (c == ':' && accept(lexer, '-')) {
      aggregator = true;
    } else if (is_one_of(c, "<>!")) {
      accept(lexer, '=');
    } else if (c == '=') {
      // `=` is also unification, which follows a comma or `for` or is indented.
      aggregator = !accept(lexer, '=') && at_margin && !before.after_conjunction;
    } else if (c == '?' || (c == '.' && !is_digit(lexer->lookahead))) {
      const bool leaves_bracket_open = before.depth > 0 && statement->depth >= before.depth;
      return leaves_bracket_open && at_margin ? LINE_STARTS_ANOTHER : LINE_FINISHES;
    } else {
      conjunction = c == ',';
    }

    const bool follows_head =
        index == 0 ? is_past_head && c != '=' : is_outermost && !closed_earlier_bracket;
    if (!is_first && (starts || (aggregator && follows_head))) return LINE_STARTS_ANOTHER;
    statement->after_operand = operand;
    statement->after_conjunction = conjunction;
    statement->has_aggregator |= aggregator;
    skip_blanks(lexer);
  }
  const bool is_whole = statement->depth == before.depth;
  return is_atom && is_whole && at_margin && is_past_head ? LINE_MAY_BE_HEAD : LINE_CONTINUES;
}

bool tree_sitter_dyna_external_scanner_scan(void *payload, TSLexer *lexer, const bool *valid) {
  (void)payload;
  if (!valid[UNFINISHED_STATEMENT] || valid[IN_ERROR_RECOVERY]) return false;
  while (is_blank(lexer->lookahead) || is_line_break(lexer->lookahead)) lexer->advance(lexer, true);
  if (lexer->eof(lexer) || lexer->lookahead == '%') return false;

  Statement statement = {0};
  for (bool is_first = true; !lexer->eof(lexer); is_first = false) {
    const Line line = read_line(lexer, &statement, is_first);
    if (line == LINE_FINISHES) return false;
    if (line == LINE_STARTS_ANOTHER) break;
    if (line == LINE_CONTINUES) lexer->mark_end(lexer);
    while (!at_line_end(lexer)) lexer->advance(lexer, false);
    if (!lexer->eof(lexer)) lexer->advance(lexer, false);
  }
  lexer->result_symbol = UNFINISHED_STATEMENT;
  return true;
}

void *tree_sitter_dyna_external_scanner_create(void) { return NULL; }

void tree_sitter_dyna_external_scanner_destroy(void *payload) { (void)payload; }

unsigned tree_sitter_dyna_external_scanner_serialize(void *payload, char *buffer) {
  (void)payload;
  (void)buffer;
  return 0;
}

void tree_sitter_dyna_external_scanner_deserialize(void *payload, const char *buffer, unsigned length) {
  (void)payload;
  (void)buffer;
  (void)length;
}
