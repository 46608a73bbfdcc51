// The workloads as plain loops over whole tables of doubles.
//
// `plain NAME FILE` prints the answer. The file holds each input in turn, as its number of cells and
// then the cells, all as doubles.

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static FILE *file;

static double *table(size_t cells) {
  double *values = calloc(cells, sizeof(double));
  if (!values) exit(1);
  return values;
}

static double *input(size_t *cells) {
  double count;
  if (fread(&count, sizeof count, 1, file) != 1) exit(1);
  double *values = table(count);
  if (fread(values, sizeof(double), count, file) != count) exit(1);
  if (cells) *cells = count;
  return values;
}

static size_t *integers(size_t *cells) {
  size_t count;
  double *values = input(&count);
  size_t *whole = calloc(count, sizeof(size_t));
  if (!whole) exit(1);
  for (size_t i = 0; i < count; i++) whole[i] = values[i];
  if (cells) *cells = count;
  return whole;
}

static double min(double a, double b) { return a < b ? a : b; }
static double max(double a, double b) { return a > b ? a : b; }

static double edit_distance(void) {
  size_t n = *integers(NULL), *x = integers(NULL), *y = integers(NULL), pairs;
  double *cost = input(&pairs);
  size_t letters = sqrt(pairs);
  double (*d)[n + 1] = (void *)table((n + 1) * (n + 1));
  for (size_t i = 0; i <= n; i++) d[i][0] = d[0][i] = i;
  for (size_t i = 1; i <= n; i++)
    for (size_t j = 1; j <= n; j++) {
      double above = min(d[i - 1][j] + 1, d[i - 1][j - 1] + cost[x[i - 1] * letters + y[j - 1]]);
      d[i][j] = min(above, d[i][j - 1] + 1);
    }
  return d[n][n];
}

static double matrix_chain(void) {
  size_t n = *integers(NULL);
  double *p = input(NULL), (*m)[n + 1] = (void *)table((n + 1) * (n + 1));
  for (size_t i = n; i >= 1; i--)
    for (size_t j = i + 1; j <= n; j++) {
      double best = INFINITY;
      for (size_t k = i; k < j; k++) best = min(best, m[i][k] + m[k + 1][j] + p[i - 1] * p[k] * p[j]);
      m[i][j] = best;
    }
  return m[1][n];
}

static double viterbi(void) {
  size_t n = *integers(NULL), states, emissions;
  double *start = input(&states), *move = input(NULL), *emit = input(&emissions);
  size_t *seen = integers(NULL), letters = emissions / states;
  double (*v)[states] = (void *)table((n + 1) * states), answer = -INFINITY;
  memcpy(v[0], start, states * sizeof(double));
  for (size_t t = 0; t < n; t++)
    for (size_t y = 0; y < states; y++) {
      double best = -INFINITY;
      for (size_t x = 0; x < states; x++)
        best = max(best, v[t][x] + move[x * states + y] + emit[y * letters + seen[t]]);
      v[t + 1][y] = best;
    }
  for (size_t y = 0; y < states; y++) answer = max(answer, v[n][y]);
  return answer;
}

static double knapsack(void) {
  size_t n = *integers(NULL), capacity = *integers(NULL), *weight = integers(NULL);
  double *value = input(NULL), (*k)[capacity + 1] = (void *)table((n + 1) * (capacity + 1));
  for (size_t i = 0; i < n; i++)
    for (size_t w = 0; w <= capacity; w++)
      k[i + 1][w] = w < weight[i] ? k[i][w] : max(k[i][w], k[i][w - weight[i]] + value[i]);
  return k[n][capacity];
}

static double cky(void) {
  size_t n = *integers(NULL), *word = integers(NULL), entries, rules;
  double *lexical = input(&entries), *rule = input(&rules);
  size_t symbols = round(cbrt(rules)), words = entries / symbols;
  double (*span)[n + 1][symbols] = (void *)table(n * (n + 1) * symbols);
  double (*rule_span)[n + 1][symbols][symbols] = (void *)table(n * (n + 1) * symbols * symbols);
  for (size_t i = n; i-- > 0;) {
    for (size_t a = 0; a < symbols; a++) span[i][i + 1][a] = lexical[a * words + word[i]];
    for (size_t k = i + 1; k <= n; k++) {
      for (size_t j = i + 1; j < k; j++)
        for (size_t a = 0; a < symbols; a++) {
          double sum = 0;
          for (size_t c = 0; c < symbols; c++) sum += rule_span[i][j][a][c] * span[j][k][c];
          span[i][k][a] += sum;
        }
      for (size_t a = 0; a < symbols; a++)
        for (size_t b = 0; b < symbols; b++) {
          double left = span[i][k][b];
          for (size_t c = 0; c < symbols; c++)
            rule_span[i][k][a][c] += rule[(a * symbols + b) * symbols + c] * left;
        }
    }
  }
  return span[0][n][0];
}

int main(int count, char **arguments) {
  static const struct {
    const char *name;
    double (*solve)(void);
  } workloads[] = {{"edit-distance", edit_distance}, {"matrix-chain", matrix_chain},
                   {"viterbi", viterbi},             {"knapsack", knapsack},
                   {"cky", cky}};
  if (count != 3 || !(file = fopen(arguments[2], "rb"))) return 2;
  for (size_t i = 0; i < sizeof workloads / sizeof *workloads; i++)
    if (!strcmp(arguments[1], workloads[i].name)) return printf("%.17g\n", workloads[i].solve()) < 0;
  return 2;
}
