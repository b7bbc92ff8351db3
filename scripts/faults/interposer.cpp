// Stands between a process and the C library, and spoils the n-th call that changes a file. It is
// loaded with LD_PRELOAD, so it meets LMDB's own writes as well as Python's.
#undef _FORTIFY_SOURCE
#include <dlfcn.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <csignal>
#include <cstdarg>
#include <cstdio>

namespace {

enum Kind { KILL, FULL_DISK, FAILED_WRITE };  // as KINDS in __main__.py
constexpr size_t PAGE = 4096;

std::atomic<long> *calls = nullptr;  // in memory that the parent shares; null until armed
long chosen;
int kind;
bool is_partial;

// Counts a call, and returns whether it must fail. A full disk stays full.
bool fails(bool needs_space = true) {
  if (!calls || (kind == FULL_DISK && !needs_space)) return false;
  const long number = ++*calls;
  if (number < chosen || (number > chosen && kind != FULL_DISK)) return false;
  if (kind == KILL) raise(SIGKILL);
  errno = kind == FULL_DISK ? ENOSPC : EIO;
  return true;
}

bool is_file(int descriptor) {
  struct stat status;
  return calls && !fstat(descriptor, &status) && S_ISREG(status.st_mode);
}

// Returns how much of the chosen write gets through first. The system tears only between pages.
size_t torn(size_t length) {
  return is_partial && *calls + 1 == chosen ? length / 2 / PAGE * PAGE : 0;
}

}  // namespace

#define REAL(name) reinterpret_cast<decltype(&name)>(dlsym(RTLD_NEXT, #name))
#define SPOIL(name, parameters, arguments, condition) \
  int name parameters { return (condition) ? -1 : REAL(name) arguments; }
#define SPOIL_WRITE(name, parameters, ...)                                    \
  ssize_t name parameters {                                                   \
    if (is_file(file)) {                                                      \
      if (size_t part = torn(length)) {                                       \
        const ssize_t written = REAL(name)(file, data, part, ##__VA_ARGS__);  \
        fails(); /* the short write is the fault */                           \
        return written;                                                       \
      }                                                                       \
      if (fails()) return -1;                                                 \
    }                                                                         \
    return REAL(name)(file, data, length, ##__VA_ARGS__);                     \
  }
#define SPOIL_OPEN(name)                                                      \
  int name(const char *path, int flags, ...) {                                \
    va_list rest;                                                             \
    va_start(rest, flags);                                                    \
    const bool is_nameless = (flags & O_TMPFILE) == O_TMPFILE;                \
    const int mode = flags & O_CREAT || is_nameless ? va_arg(rest, int) : 0;  \
    va_end(rest);                                                             \
    const bool makes = is_nameless || (flags & O_CREAT && access(path, F_OK)); \
    return makes && fails() ? -1 : REAL(name)(path, flags, mode);             \
  }

extern "C" {

// From now on, count calls in `counter`, and spoil call `number`, perhaps after a part of it.
void arm_fault(std::atomic<long> *counter, long number, int fault, int partial) {
  chosen = number, kind = fault, is_partial = partial, calls = counter;
}

SPOIL_WRITE(write, (int file, const void *data, size_t length))
SPOIL_WRITE(pwrite, (int file, const void *data, size_t length, off_t at), at)
SPOIL_WRITE(pwrite64, (int file, const void *data, size_t length, off64_t at), at)
SPOIL_OPEN(open)
SPOIL_OPEN(open64)
SPOIL(fsync, (int file), (file), fails())
SPOIL(fdatasync, (int file), (file), fails())
SPOIL(ftruncate, (int file, off_t size), (file, size), fails())
SPOIL(ftruncate64, (int file, off64_t size), (file, size), fails())
SPOIL(mkdir, (const char *path, mode_t mode), (path, mode), access(path, F_OK) && fails())
SPOIL(rename, (const char *from, const char *to), (from, to), fails())
SPOIL(rmdir, (const char *path), (path), fails(false))
SPOIL(unlink, (const char *path), (path), !access(path, F_OK) && fails(false))
SPOIL(unlinkat, (int folder, const char *path, int flags), (folder, path, flags), fails(false))

int posix_fallocate64(int file, off64_t at, off64_t length) {
  return fails() ? errno : REAL(posix_fallocate64)(file, at, length);
}

ssize_t writev(int file, const iovec *parts, int count) {
  if (is_file(file)) {
    if (torn(count * PAGE)) REAL(writev)(file, parts, count / 2);
    if (fails()) return -1;
  }
  return REAL(writev)(file, parts, count);
}
}
