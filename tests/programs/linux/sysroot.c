/* The sysroot that .ci/linux makes has links to a file beside it. Only the emulated machine runs this. */
#include "check.h"

int main(void) {
    OK(strcmp(text_of("/data/inside"), "inside\n") | strcmp(text_of("/data/up/data/inside"), "inside\n"));
    FAILS(open("/data/absolute", O_RDONLY), ENOENT);
    FAILS(open("/data/relative", O_RDONLY), ENOENT);
    FAILS(open("/data/up/outside", O_RDONLY), ENOENT);
    FAILS(open("/../outside", O_RDONLY), ENOENT);
    CHECK(symlink("../../outside", "/tmp/own") == 0 && open("/tmp/own", O_RDONLY) == -1);

    int file = open("/data/inside", O_RDONLY);
    char path[32], *copy = mmap(NULL, PAGE, RW, MAP_PRIVATE, file, 0);
    sprintf(path, "/proc/self/fd/%d", file);
    FAILS(open(path, O_RDWR), EROFS);
    FAILS(open("/data/inside", O_RDONLY | O_TRUNC), EROFS);
    FAILS(open("/data/new", O_CREAT, 0600), EROFS);
    FAILS(truncate("/data/inside", 0), EROFS);
    FAILS(fchmod(file, 0), EROFS);
    FAILS(unlink("/data/inside"), EROFS);
    FAILS(rename("/data", "/moved"), EROFS);
    FAILS(link("/data/inside", "/tmp/second"), EXDEV);
    FAILS(mprotect(mmap(NULL, PAGE, PROT_READ, MAP_SHARED, file, 0), PAGE, RW), EACCES);
    copy[0] = 'I';
    OK(strcmp(text_of("/data/inside"), "inside\n"));
    return verdict();
}
