/* Names, links, directories and attributes. */
#include "check.h"

#include <dirent.h>
#include <sys/statvfs.h>

static void opening(void) {
    char name[NAME_MAX + 2] = {0};
    close(make_file("file", "text"));
    OK(mkdir("folder", 0755));
    FAILS(open("", O_RDONLY), ENOENT);
    FAILS(open(unmapped, O_RDONLY), EFAULT);
    FAILS(open("file/", O_RDONLY), ENOTDIR);
    FAILS(open("file/.", O_RDONLY), ENOTDIR);
    FAILS(open("missing/../file", O_RDONLY), ENOENT);
    FAILS(open("file", O_RDONLY | O_DIRECTORY), ENOTDIR);
    FAILS(open("file", O_CREAT | O_EXCL, 0), EEXIST);
    FAILS(open("new/", O_CREAT, 0), EISDIR);
    FAILS(open("folder", O_WRONLY), EISDIR);
    FAILS(open("folder", O_RDONLY | O_TRUNC), EISDIR);
    FAILS(open(memset(name, 'n', NAME_MAX + 1), O_CREAT, 0), ENAMETOOLONG);
    FAILS(openat(999, "file", O_RDONLY), EBADF);
    int path = open("file", O_PATH), folder = open("folder", O_RDONLY);
    FAILS(read(path, name, 1), EBADF);
    FAILS(openat(path, "x", O_RDONLY), ENOTDIR);
    IS(status_of(path).st_size, 4);
    FAILS(read(folder, name, 1), EISDIR);
    IS(status_of(openat(folder, "../file", O_RDONLY)).st_ino, status_of(path).st_ino);
    for (int exclusive = 0; exclusive <= O_EXCL; exclusive += O_EXCL) {
        int unnamed = open(".", O_TMPFILE | O_RDWR | exclusive, 0600);
        IS(status_of(unnamed).st_nlink, 0);
        sprintf(name, "/proc/self/fd/%d", unnamed);
        IS(linkat(AT_FDCWD, name, AT_FDCWD, "named", AT_SYMLINK_FOLLOW), exclusive ? -1 : 0);
        unlink("named");
    }
}

static void links(void) {
    char text[8];
    struct stat status;
    OK(symlink("file", "link") | symlink("loop", "loop") | symlink("made", "dangling") | symlink("folder", "way"));
    FAILS(open("loop", O_RDONLY), ELOOP);
    FAILS(open("link", O_RDONLY | O_NOFOLLOW), ELOOP);
    FAILS(open("dangling", O_CREAT | O_EXCL, 0), EEXIST);
    FAILS(mkdir("dangling/", 0755), EEXIST);
    FAILS(mkdir("file/", 0755), EEXIST);
    FAILS(rmdir("way/"), ENOTDIR);
    FAILS(rename("way/", "other"), ENOTDIR);
    CHECK(open("dangling", O_CREAT, 0600) >= 0 && access("made", F_OK) == 0);
    IS(readlink("link", text, 2), 2);
    FAILS(readlink("file", text, 8), EINVAL);
    FAILS(symlink("", "empty"), ENOENT);
    CHECK(lstat("link", &status) == 0 && S_ISLNK(status.st_mode) && status.st_size == 4);
    CHECK(lstat("way/", &status) == 0 && S_ISDIR(status.st_mode));
    FAILS(link("folder", "second"), EPERM);
    OK(link("file", "second"));
    CHECK(stat("link", &status) == 0 && status.st_nlink == 2);
    OK(rename("file", "second") | access("file", F_OK) | unlink("second"));
    int orphan = make_file("orphan", "kept");
    OK(unlink("orphan"));
    CHECK(pread(orphan, text, 8, 0) == 4 && status_of(orphan).st_nlink == 0);
}

static void moving(void) {
    OK(mkdir("folder/inner", 0755) | mkdir("empty", 0755));
    close(make_file("folder/inner/leaf", "leaf"));
    FAILS(rename("folder", "folder/inner/self"), EINVAL);
    FAILS(rename("empty", "folder"), ENOTEMPTY);
    FAILS(rename("folder/inner/leaf", "folder"), ENOTEMPTY);
    FAILS(rename("file", "empty"), EISDIR);
    FAILS(rename("empty", "file"), ENOTDIR);
    FAILS(rename("missing", "file"), ENOENT);
    FAILS(rename(".", "x"), EBUSY);
    FAILS(renameat2(AT_FDCWD, "file", AT_FDCWD, "made", RENAME_NOREPLACE), EEXIST);
    FAILS(renameat2(AT_FDCWD, "file", AT_FDCWD, "missing", RENAME_EXCHANGE), ENOENT);
    OK(renameat2(AT_FDCWD, "file", AT_FDCWD, "folder/inner", RENAME_EXCHANGE));
    OK(strcmp(text_of("file/leaf"), "leaf") | strcmp(text_of("folder/inner"), "text"));
    OK(rename("file", "empty") | rename("folder/inner", "file"));
    FAILS(rmdir("empty"), ENOTEMPTY);
    FAILS(rmdir("file"), ENOTDIR);
    FAILS(rmdir("folder/."), EINVAL);
    FAILS(unlink("folder"), EISDIR);
    FAILS(unlink("file/"), ENOTDIR);
    char path[PATH_MAX];
    int home = open(".", O_PATH);
    OK(chdir("way"));
    OK(strcmp(basename(getcwd(path, sizeof path)), "folder"));
    FAILS(syscall(SYS_getcwd, path, 2), ERANGE);
    OK(unlinkat(home, "folder", AT_REMOVEDIR));
    FAILS(syscall(SYS_getcwd, path, sizeof path), ENOENT);
    FAILS(open("new", O_CREAT, 0600), ENOENT);
    OK(fchdir(home));
}

static void listing(void) {
    char name[32];
    int count = 0;
    OK(mkdir("many", 0755));
    for (int number = 0; number < 200; number++) sprintf(name, "many/%d", number), close(creat(name, 0600));
    DIR *folder = opendir("many");
    FAILS(getdents64(dirfd(folder), name, 8), EINVAL);
    for (int skipped = 0; skipped < 50; skipped++) readdir(folder);
    long position = telldir(folder);
    ino_t number = readdir(folder)->d_ino;
    seekdir(folder, position);
    IS(readdir(folder)->d_ino, number);
    rewinddir(folder);
    for (struct dirent *entry; (entry = readdir(folder));)
        count += entry->d_type == DT_REG && unlinkat(dirfd(folder), entry->d_name, 0) == 0;
    IS(count, 200);
    OK(rmdir("many"));
}

static void attributes(void) {
    umask(027);
    int file = open("own", O_CREAT | O_RDWR, 0777);
    IS(status_of(file).st_mode, S_IFREG | 0750);
    OK(fchmod(file, 0200));
    FAILS(open("own", O_RDONLY), EACCES);
    FAILS(access("own", X_OK), EACCES);
    OK(chmod("own", 0400));
    FAILS(truncate("own", 1), EACCES);
    IS(write(file, "abc", 3), 3);
    FAILS(access("own", 8), EINVAL);
    OK(chmod("empty", 0500));
    FAILS(unlink("empty/leaf"), EACCES);
    OK(chmod("empty", 0600));
    FAILS(access("empty/leaf", F_OK), EACCES);
    OK(chmod("empty", 0700) | fchown(file, getuid(), -1));
    FAILS(fchown(file, 0, 0), EPERM);
    OK(futimens(file, (struct timespec[]){{5, 0}, {7, 0}}) | futimens(file, (struct timespec[]){{9, 0}, {1, UTIME_OMIT}}));
    CHECK(status_of(file).st_atime == 9 && status_of(file).st_mtime == 7);
    FAILS(futimens(file, (struct timespec[]){{0, -1}, {0, 0}}), EINVAL);
    struct statx details;
    OK(statx(file, "", AT_EMPTY_PATH, STATX_BASIC_STATS, &details));
    CHECK(details.stx_size == 3 && details.stx_mtime.tv_sec == 7 && details.stx_uid == getuid());
    CHECK(write(file, "d", 1) == 1 && status_of(file).st_mtime > 7);
    struct statvfs room;
    CHECK(statvfs(".", &room) == 0 && room.f_bavail > 0 && room.f_namemax == NAME_MAX);
    FAILS(mknod("device", S_IFCHR, 0x103), EPERM);
}

int main(void) {
    opening(), links(), moving(), listing(), attributes();
    return verdict();
}
