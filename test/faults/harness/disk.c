// Preloaded into the gateway, this makes the files below $DISK_ROOT as unreliable as a real disk.
// Before each change it saves what was there in $DISK_CONTROL/undo-INODE, and a sync forgets that. disk.ts then plays
// the power cut. Files in $DISK_CONTROL switch faults on: write-fails, sync-fails, sync-lies, and quota (in bytes).
#define _GNU_SOURCE
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define REAL(name) ({ static __typeof__(&name) real; if (!real) real = dlsym(RTLD_NEXT, #name); real; })

struct file { char path[PATH_MAX], undo[PATH_MAX], link[32]; struct stat stat; };

static const char *control(char *path, const char *name) {
  snprintf(path, PATH_MAX, "%s/%s", getenv("DISK_CONTROL"), name);
  return path;
}

static int is_on(const char *name) {
  char path[PATH_MAX];
  return access(control(path, name), F_OK) == 0;
}

static void name_undo(struct file *file) {
  snprintf(file->undo, PATH_MAX, "%s/undo-%lu", getenv("DISK_CONTROL"), (unsigned long)file->stat.st_ino);
}

static int is_ours(int fd, struct file *file) {
  const char *root = getenv("DISK_ROOT");
  if (fstat(fd, &file->stat) != 0 || !S_ISREG(file->stat.st_mode)) return 0;
  snprintf(file->link, sizeof file->link, "/proc/self/fd/%d", fd);
  ssize_t length = readlink(file->link, file->path, PATH_MAX - 1);
  file->path[length < 0 ? 0 : length] = 0;
  name_undo(file);
  return strncmp(file->path, root, strlen(root)) == 0;
}

// The quota is on the file's directory.
static int is_full(struct file *file, off_t growth) {
  char path[PATH_MAX];
  long long quota = LLONG_MAX;
  FILE *setting = growth > 0 ? fopen(control(path, "quota"), "r") : NULL;
  if (!setting) return 0;
  if (fscanf(setting, "%lld", &quota) != 1) quota = LLONG_MAX;
  fclose(setting);
  *strrchr(strcpy(path, file->path), '/') = 0;
  DIR *directory = opendir(path);
  struct stat each;
  for (struct dirent *entry; (entry = readdir(directory));)
    if (fstatat(dirfd(directory), entry->d_name, &each, 0) == 0 && S_ISREG(each.st_mode)) growth += each.st_size;
  closedir(directory);
  return growth > quota;
}

// A record is the offset, the length and the file's size, and then the old bytes, with zeros past the end.
static int prepare(struct file *file, off_t offset, size_t length) {
  if (is_on("write-fails")) return errno = EIO, -1;
  if (is_full(file, offset + (off_t)length - file->stat.st_size)) return errno = ENOSPC, -1;
  int64_t *record = calloc(1, 24 + length);
  record[0] = offset, record[1] = length, record[2] = file->stat.st_size;
  int old = open(file->link, O_RDONLY), undo = open(file->undo, O_WRONLY | O_CREAT | O_APPEND, 0600);
  if (pread(old, record + 3, length, offset) < 0 || REAL(write)(undo, record, 24 + length) < 0) abort();
  close(undo);
  // Closing it also drops this process's locks on the file, which no test here relies on.
  close(old);
  free(record);
  return 0;
}

ssize_t write(int fd, const void *bytes, size_t length) {
  struct file file;
  if (is_ours(fd, &file)) {
    off_t offset = fcntl(fd, F_GETFL) & O_APPEND ? file.stat.st_size : lseek(fd, 0, SEEK_CUR);
    if (prepare(&file, offset, length) != 0) return -1;
  }
  return REAL(write)(fd, bytes, length);
}

ssize_t pwrite64(int fd, const void *bytes, size_t length, off64_t offset) {
  struct file file;
  return is_ours(fd, &file) && prepare(&file, offset, length) != 0 ? -1 : REAL(pwrite64)(fd, bytes, length, offset);
}

ssize_t pwrite(int fd, const void *bytes, size_t length, off_t offset) { return pwrite64(fd, bytes, length, offset); }

int ftruncate64(int fd, off64_t size) {
  struct file file;
  if (is_ours(fd, &file) && size < file.stat.st_size && prepare(&file, size, file.stat.st_size - size) != 0) return -1;
  return REAL(ftruncate64)(fd, size);
}

int ftruncate(int fd, off_t size) { return ftruncate64(fd, size); }

// The real disk need not be synced: only the simulated one loses power.
int fsync(int fd) {
  struct file file;
  if (!is_ours(fd, &file)) return 0;
  if (is_on("sync-fails")) return errno = EIO, -1;
  if (!is_on("sync-lies")) REAL(unlink)(file.undo);
  return 0;
}

int fdatasync(int fd) { return fsync(fd); }

// The inode's number will be used again.
int unlink(const char *path) {
  struct file file;
  if (stat(path, &file.stat) == 0) name_undo(&file), REAL(unlink)(file.undo);
  return REAL(unlink)(path);
}
