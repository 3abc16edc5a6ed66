/* What Lua's io library lacks: directories, and writes that are whole or absent. Failures return
 * nil and the system's reason. */
#include <errno.h>
#include <fcntl.h>
#include <lauxlib.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

enum { NAME_ATTEMPTS = 100 };

static int push_outcome(lua_State *L, int failure) {
    errno = failure;
    return luaL_fileresult(L, failure == 0, NULL);
}

/* Writes everything and closes the file. Returns errno's value, or 0. */
static int fill_and_close(int file, const char *bytes, size_t size, bool durable) {
    int failure = 0;
    while (size > 0 && !failure) {
        ssize_t written = write(file, bytes, size);
        if (written >= 0) {
            bytes += written;
            size -= (size_t)written;
        } else if (errno != EINTR) {
            failure = errno;
        }
    }
    if (!failure && durable && fsync(file) != 0 && errno != EINVAL)
        failure = errno;
    if (close(file) != 0 && !failure)
        failure = errno;
    return failure;
}

/* Creates a new file in the directory of `path`, since rename cannot cross file systems. Unlike
 * mkstemp, open honours the umask. */
static int create_beside(const char *path, char name[PATH_MAX]) {
    const char *slash = strrchr(path, '/');
    int directory_length = slash ? (int)(slash - path) + 1 : 0;
    for (int attempt = 0; attempt < NAME_ATTEMPTS; attempt++) {
        struct timespec now;
        clock_gettime(CLOCK_REALTIME, &now);
        if (snprintf(name, PATH_MAX, "%.*s.hetlab-%ld-%ld.tmp", directory_length, path,
                     (long)getpid(), now.tv_nsec + attempt) >= PATH_MAX) {
            errno = ENAMETOOLONG;
            return -1;
        }
        int file = open(name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
        if (file >= 0 || errno != EEXIST)
            return file;
    }
    return -1;
}

/* The standard stream that is open on this file, or NULL. */
static FILE *stream_on(const struct stat *file) {
    FILE *const streams[] = {stdout, stderr};
    for (size_t i = 0; i < 2; i++) {
        struct stat opened;
        if (fstat(fileno(streams[i]), &opened) == 0 && opened.st_dev == file->st_dev &&
            opened.st_ino == file->st_ino)
            return streams[i];
    }
    return NULL;
}

static int replace_file(const char *path, const char *bytes, size_t size, bool durable) {
    struct stat old;
    bool exists = stat(path, &old) == 0;
    FILE *stream = exists && strncmp(path, "/dev/", strlen("/dev/")) == 0 ? stream_on(&old) : NULL;
    if (stream) {
        /* /dev/stdout may lead to a log, which must keep what it holds and what is printed next. */
        int file = fflush(stream) == 0 ? dup(fileno(stream)) : -1;
        return file < 0 ? errno : fill_and_close(file, bytes, size, false);
    }
    if (exists && !S_ISREG(old.st_mode)) {
        /* A pipe or a device must be written to, never replaced. */
        int file = open(path, O_WRONLY | O_CLOEXEC);
        return file < 0 ? errno : fill_and_close(file, bytes, size, false);
    }
    char target[PATH_MAX], temporary[PATH_MAX];
    if (exists) {
        /* Keep symbolic links, and respect a file that was made read-only. */
        if (!realpath(path, target) || access(target, W_OK) != 0)
            return errno;
        path = target;
    }
    int file = create_beside(path, temporary);
    if (file < 0)
        return errno;
    if (exists)
        fchmod(file, old.st_mode & 0777); /* some file systems have no modes to keep */
    int failure = fill_and_close(file, bytes, size, durable);
    if (!failure && rename(temporary, path) != 0)
        failure = errno;
    if (failure)
        unlink(temporary);
    return failure;
}

static int files_write(lua_State *L) {
    size_t size = 0;
    const char *path = luaL_checkstring(L, 1), *bytes = luaL_checklstring(L, 2, &size);
    return push_outcome(L, replace_file(path, bytes, size, lua_toboolean(L, 3)));
}

/* create(path, bytes) fails if anything has that name already, even a link that leads nowhere. It
 * claims the name with an empty file, so a process that is killed leaves no part of the bytes. */
static int files_create(lua_State *L) {
    size_t size = 0;
    const char *path = luaL_checkstring(L, 1), *bytes = luaL_checklstring(L, 2, &size);
    int file = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
    if (file < 0)
        return push_outcome(L, errno);
    close(file);
    int failure = replace_file(path, bytes, size, true);
    if (failure)
        unlink(path);
    return push_outcome(L, failure);
}

static int files_make_directory(lua_State *L) {
    const char *path = luaL_checkstring(L, 1);
    int failure = mkdir(path, 0777) == 0 ? 0 : errno;
    struct stat found;
    if (failure && stat(path, &found) == 0)
        failure = S_ISDIR(found.st_mode) ? 0 : ENOTDIR;
    return push_outcome(L, failure);
}

static const luaL_Reg functions[] = {{"write", files_write},
                                     {"create", files_create},
                                     {"make_directory", files_make_directory},
                                     {NULL, NULL}};

int hl_open_files(lua_State *L) {
    luaL_newlib(L, functions);
    return 1;
}
