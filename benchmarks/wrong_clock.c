/* Preloaded, this sets one process's ROS clock wrong by CLOCK_ERROR seconds. Network namespaces share the real one. */
#include <stdint.h>
#include <stdlib.h>
#include <time.h>

int rcutils_system_time_now(int64_t *now) {
    struct timespec real;
    clock_gettime(CLOCK_REALTIME, &real);
    *now = real.tv_sec * 1000000000LL + real.tv_nsec + (int64_t)(atof(getenv("CLOCK_ERROR")) * 1e9);
    return 0;
}
