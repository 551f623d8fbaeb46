/* `threads` = 0 obeys the smallest CPU quota of the process's control groups, which this program fakes. */

#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "support/check.h"

enum { CORES = 6, DIM = 512, ROWS = 8000 };

#define V2 "sys/fs/cgroup/"
#define V1 "sys/fs/cgroup/cpu/"
#define V1_QUOTA(group, time) group "cpu.cfs_quota_us", time "\n", group "cpu.cfs_period_us", "50000\n"

static const struct machine {
    const char *name, *groups;
    int threads;
    const char *files[14]; /* A path, its text, and so on. */
} MACHINES[] = {
    {"no quota", "0::/a\n", CORES, {V2 "a/cpu.max", "max 100000\n"}},
    {"no control groups", "", CORES, {0}},
    {"a container", "0::/\n", 3, {V2 "cpu.max", "250000 100000\n"}},
    {"no /proc", NULL, 2, {V2 "cpu.max", "200000 100000\n"}},
    {"less than a core", "0::/\n", 1, {V2 "cpu.max", "1000 100000\n"}},
    {"more than there is", "0::/\n", CORES, {V2 "cpu.max", "18446744073709551615 1\n"}},
    {"nonsense", "\n:\n0::/\n", CORES, {V2 "cpu.max", "5 0\n"}},
    {"a service", "0::/a.slice/b:c d\n", 4, {V2 "a.slice/b:c d/cpu.max", "400000 100000\n"}},
    {"a stricter parent",
     "0::/a/b/c\n",
     2,
     {V2 "a/cpu.max", "200000 100000\n", V2 "a/b/cpu.max", "max 100000\n", V2 "a/b/c/cpu.max", "5 1\n"}},
    {"a stricter neighbour", "0::/a\n", 4, {V2 "a/cpu.max", "4 1\n", V2 "b/cpu.max", "1 1\n"}},
    {"outside the namespace", "0::/../x\n", CORES, {V2 "y/cpu.max", "1 1\n", "sys/fs/x/cpu.max", "1 1\n"}},
    {"version 1", "3:cpuset:/b\n2:cpu,cpuacct:/a\n0::/\n", 3, {V1_QUOTA(V1 "a/", "150000"), V1_QUOTA(V1 "b/", "1")}},
    {"version 1, nested", "1:cpu:/a/b\n", 2, {V1_QUOTA(V1 "a/", "100000"), V1_QUOTA(V1 "a/b/", "-1")}},
    {"version 1, in Docker", "1:cpu:/docker/f00\n", 4, {V1_QUOTA(V1, "200000")}},
    {"version 1, nested in Docker", "1:cpu:/docker/f00/a\n", 2, {V1_QUOTA(V1, "200000"), V1_QUOTA(V1 "a/", "100000")}},
    {"version 1, without links", "1:cpu,cpuacct:/\n", 5, {V1_QUOTA(V2 "cpu,cpuacct/", "250000")}},
};

static const char *root;

static char *under_root(const char *path) {
    static char whole[4096];
    CHECK(snprintf(whole, sizeof whole, "%s/%s", root, path) < (int)sizeof whole);
    return whole;
}

static void put(const char *path, const char *text) {
    char *whole = under_root(path);
    for (char *slash = whole; (slash = strchr(slash, '/')); *slash++ = '/') {
        *slash = 0;
        CHECK(mkdir(whole, 0700) == 0 || errno == EEXIST);
    }
    FILE *file = fopen(whole, "w");
    CHECK(file && fputs(text, file) >= 0 && fclose(file) == 0);
}

int open(const char *path, int flags, ...) {
    enum { CURRENT_FOLDER = -100 };
    return (int)syscall(SYS_openat, CURRENT_FOLDER, under_root(path), flags);
}

int sched_getaffinity(pid_t process, size_t size, cpu_set_t *set) {
    (void)process;
    memset(set, 0, size);
    for (int core = 0; core < CORES; core++) CPU_SET(core, set);
    return 0;
}

/* This counts the worker threads that the library asks for. The calling thread does all the work. */
static int workers;

int pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*run)(void *), void *argument) {
    (void)attributes, (void)run, (void)argument;
    *thread = pthread_self();
    workers++;
    return 0;
}

int pthread_join(pthread_t thread, void **result) {
    (void)thread, (void)result;
    return 0;
}

int main(void) {
    tri_lattice *lattice;
    float *rows = calloc(DIM * ROWS, sizeof *rows);
    OK(tri_lattice_new(DIM, 1, &lattice));
    for (const struct machine *m = MACHINES; m < MACHINES + LENGTH(MACHINES); m++) {
        char folder[] = "rootXXXXXX";
        CHECK((root = mkdtemp(folder)));
        if (m->groups) put("proc/self/cgroup", m->groups);
        for (const char *const *file = m->files; *file; file += 2) put(file[0], file[1]);
        workers = 0;
        OK(tri_cvp_lin_batch_f32(lattice, rows, ROWS, DIM, 0, rows, NULL, NULL, NULL));
        note("%s: %d threads", m->name, workers + 1);
        CHECK(workers + 1 == m->threads);
    }
    return 0;
}
