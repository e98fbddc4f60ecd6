/* Preloaded, it looks NAME.test up in the file $HOST_NAMES/NAME.test, which holds numeric
 * addresses. With no such file the name is unknown, and while the file is empty the look-up hangs.
 * It asks no name server about anything. */
#include <dlfcn.h>
#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

typedef int lookup(const char *, const char *, const struct addrinfo *, struct addrinfo **);

static int look_up_number(const char *number, const char *service, const struct addrinfo *req,
                          struct addrinfo **pai)
{
    struct addrinfo numeric = req != NULL ? *req : (struct addrinfo){0};
    numeric.ai_flags |= AI_NUMERICHOST;
    return ((lookup *)dlsym(RTLD_NEXT, "getaddrinfo"))(number, service, &numeric, pai);
}

int getaddrinfo(const char *name, const char *service, const struct addrinfo *req,
                struct addrinfo **pai)
{
    if (name == NULL || strstr(name, ".test") == NULL)
        return look_up_number(name, service, req, pai);
    char path[4096];
    snprintf(path, sizeof path, "%s/%s", getenv("HOST_NAMES"), name);
    for (*pai = NULL; *pai == NULL; usleep(1000)) {
        FILE *file = fopen(path, "r");
        if (file == NULL)
            return EAI_NONAME;
        char number[64];
        for (struct addrinfo **end = pai; fscanf(file, "%63s", number) == 1; end = &(*end)->ai_next)
            if (look_up_number(number, service, req, end) != 0)
                abort();
        fclose(file);
    }
    return 0;
}
