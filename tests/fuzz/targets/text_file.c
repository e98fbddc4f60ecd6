/* Any bytes as a text file: the result is clean UTF-8, which reads back as itself. */
#include "base/parse/text_file.h"

#include <stdlib.h>
#include <string.h>

#include "tests/fuzz/harness/target.h"

#define BYTE_ORDER_MARK "\xef\xbb\xbf"

void fuzz(struct span input)
{
    struct error error = {""};
    char *text = text_file_decode("input", input.bytes, input.length, &error);
    if (!check_error(text != NULL, &error))
        return;
    require_utf8(text);
    REQUIRE(strchr(text, '\r') == NULL);

    if (strstr(text, BYTE_ORDER_MARK) == NULL) {
        char *again = text_file_decode("input", text, strlen(text), &error);
        REQUIRE(again != NULL && strcmp(again, text) == 0);
        free(again);
    }
    free(text);
}
