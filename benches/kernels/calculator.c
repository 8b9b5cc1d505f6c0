/* The twin of calculator.mach. */

#include "driver/random.h"

#define SIZE 100000

typedef struct { u32 code, at; } Error;
typedef struct { u8 is_ok; union { u64 ok; Error err; } value; } Number;
typedef struct { u8 *text; u64 at; } Parser;

static u8 text[SIZE + 4096];
static u64 length;

static Number ok(u64 value) { return (Number){1, {.ok = value}}; }
static Number err(Error error) { return (Number){0, {.err = error}}; }
static u8 is_err(Number result) { return !result.is_ok; }
static Number fail(Parser *parser, u32 code) { return err((Error){code, parser->at}); }

static u8 eat(Parser *parser, u8 c) {
    if (parser->text[parser->at] != c) return 0;
    parser->at++;
    return 1;
}

static Number sum(Parser *parser);

static Number atom(Parser *parser) {
    if (eat(parser, '(')) {
        Number inner = sum(parser);
        if (is_err(inner)) return inner;
        if (!eat(parser, ')')) return fail(parser, 1);
        return inner;
    }
    u64 start = parser->at, value = 0;
    while (parser->text[parser->at] >= '0' && parser->text[parser->at] <= '9') {
        value = value * 10 + (u8)(parser->text[parser->at] - '0');
        parser->at++;
    }
    if (parser->at == start) return fail(parser, 2);
    return ok(value);
}

static Number product(Parser *parser) {
    Number left = atom(parser);
    while (!is_err(left) && eat(parser, '*')) {
        Number right = atom(parser);
        if (is_err(right)) return right;
        left = ok(left.value.ok * right.value.ok);
    }
    return left;
}

static Number sum(Parser *parser) {
    Number left = product(parser);
    while (!is_err(left)) {
        u8 adds = eat(parser, '+');
        if (!adds && !eat(parser, '-')) break;
        Number right = product(parser);
        if (is_err(right)) return right;
        left = adds ? ok(left.value.ok + right.value.ok) : ok(left.value.ok - right.value.ok);
    }
    return left;
}

static void put(u8 c) { text[length++] = c; }

static void write_expression(Random *random, u64 depth) {
    if (depth == 0 || next(random) % 4 == 0) {
        for (u64 digits = 1 + next(random) % 4; digits > 0; digits--) put('0' + next(random) % 10);
        if (next(random) % 200 == 0) put('?');
        return;
    }
    u8 brackets = next(random) % 2 == 0;
    if (brackets) put('(');
    write_expression(random, depth - 1);
    put("+-*"[next(random) % 3]);
    write_expression(random, depth - 1);
    if (brackets) put(')');
}

u64 run(u64 seed) {
    Random random = {seed};
    while (length < SIZE) { write_expression(&random, 5); put(';'); }
    u64 total = 0;
    for (u64 round = 0; round < 400; round++) {
        Parser parser = {text, 0};
        while (parser.at < length) {
            Number result = sum(&parser);
            total = total * 31 + (is_err(result) ? result.value.err.code + result.value.err.at : result.value.ok);
            while (!eat(&parser, ';')) parser.at++;
        }
    }
    return total;
}
