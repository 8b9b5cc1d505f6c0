/* The twin of lexer.mach. */

#include "driver/random.h"

#define SIZE 200000

enum { END, NUMBER, STRING, WORD, SIGN };

typedef struct { u8 *text; u64 length, at; u32 line; } Lexer;
typedef struct { u8 kind; u32 line; u64 start, value; } Token;

static u8 text[SIZE + 64];

static u8 is_digit(u8 c) { return c >= '0' && c <= '9'; }
static u8 is_letter(u8 c) { return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_'; }

static u8 peek(Lexer *lexer) { return lexer->at < lexer->length ? lexer->text[lexer->at] : 0; }

static u8 advance(Lexer *lexer) {
    u8 c = peek(lexer);
    lexer->at++;
    return c;
}

static Token scan(Lexer *lexer) {
    while (peek(lexer) == ' ' || peek(lexer) == '\n') {
        if (advance(lexer) == '\n') lexer->line++;
    }
    Token token = {END, lexer->line, lexer->at, 0};
    u8 first = peek(lexer);
    if (is_digit(first)) {
        token.kind = NUMBER;
        while (is_digit(peek(lexer))) token.value = token.value * 10 + (u8)(advance(lexer) - '0');
    } else if (is_letter(first)) {
        token.kind = WORD;
        while (is_letter(peek(lexer))) token.value = token.value * 33 + advance(lexer);
    } else if (first == '"') {
        token.kind = STRING;
        advance(lexer);
        while (peek(lexer) != 0) {
            u8 c = advance(lexer);
            if (c == '"') break;
            if (c == '\\') advance(lexer);
            token.value++;
        }
    } else if (first != 0) {
        token.kind = SIGN;
        token.value = advance(lexer);
    }
    return token;
}

u64 run(u64 seed) {
    Random random = {seed};
    const char *samples[8] = {
        "{\"name\": ", "\"a \\\"quoted\\\" text\", ", "1234567, ", "[1, 22, 333]", "true, ", "null}\n", "\n    ", "false"
    };
    u64 length = 0;
    while (length < SIZE) {
        for (const char *sample = samples[next(&random) % 8]; *sample; sample++) text[length++] = *sample;
    }
    u64 sum = 0;
    for (u64 round = 0; round < 400; round++) {
        Lexer lexer = {text, length - round, 0, 1};
        for (;;) {
            Token token = scan(&lexer);
            if (token.kind == END) break;
            sum = sum * 31 + token.kind + token.line + token.start + token.value;
        }
    }
    return sum;
}
