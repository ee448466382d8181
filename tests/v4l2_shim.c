// Makes each regular file named *.v4l2 a 64x48 YUYV camera, for LD_PRELOAD. The file's four pages of 8192 bytes are the
// buffers. Its name says what happens after 10 images: `corrupt` flags every third, `stall` sends no more, `unplug` fails.
// An image's bytes are all 50 times the number of times that the device has been started.
// If V4L2_SHIM_DEVICE names such a file, it also stands in for /dev/video99.
#define _GNU_SOURCE
#include <errno.h>
#include <fcntl.h>
#include <linux/videodev2.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

enum { WIDTH = 64, HEIGHT = 48, BYTES = 2 * WIDTH * HEIGHT, STRIDE = 8192, BUFFERS = 4, GOOD = 10 };
// Each camera has a thread of its own.
static __thread int starts, sent, queued[BUFFERS];
static __thread double due;

static int fail(int number) { errno = number; return -1; }

static const char *redirected(const char *path) {
  const char *device = getenv("V4L2_SHIM_DEVICE");
  return device && !strcmp(path, "/dev/video99") ? device : path;
}

int stat64(const char *path, struct stat64 *status) { return fstatat64(AT_FDCWD, redirected(path), status, 0); }

int open64(const char *path, int flags, ...) {
  va_list rest;
  va_start(rest, flags);
  int mode = va_arg(rest, int);
  va_end(rest);
  return openat64(AT_FDCWD, redirected(path), flags, mode);
}

static double now(void) {
  struct timespec time;
  clock_gettime(CLOCK_MONOTONIC, &time);
  return time.tv_sec + time.tv_nsec / 1e9;
}

static int dequeue(int fd, const char *path, struct v4l2_buffer *buffer) {
  int faulty = starts == 1 && sent >= GOOD, index = 0;
  if (faulty && strstr(path, "unplug.")) return fail(ENODEV);
  while ((faulty && strstr(path, "stall.")) || now() < due) {
    if (fcntl(fd, F_GETFL) & O_NONBLOCK) return fail(EAGAIN);
    usleep(1000);
  }
  while (index < BUFFERS && !queued[index]) index++;
  if (index == BUFFERS) return fail(EINVAL);
  char image[BYTES];
  memset(image, 50 * starts, BYTES);
  if (pwrite(fd, image, BYTES, index * STRIDE) != BYTES) return -1;
  double time = now();
  queued[index] = 0, due = time + 1 / 30.0, sent++;
  buffer->index = index, buffer->bytesused = BYTES;
  buffer->flags = faulty && strstr(path, "corrupt.") && sent % 3 == 0 ? V4L2_BUF_FLAG_ERROR : 0;
  buffer->timestamp = (struct timeval){(long)time, (long)((time - (long)time) * 1e6)};
  return 0;
}

int ioctl(int fd, unsigned long request, ...) {
  va_list rest;
  va_start(rest, request);
  void *data = va_arg(rest, void *);
  va_end(rest);
  char link[32], path[4096] = "";
  snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
  if (readlink(link, path, sizeof path - 1) < 0 || !strstr(path, ".v4l2")) return syscall(SYS_ioctl, fd, request, data);
  struct v4l2_buffer *buffer = data;
  switch ((unsigned)request) {
    case VIDIOC_QUERYCAP:
      ((struct v4l2_capability *)data)->capabilities = V4L2_CAP_VIDEO_CAPTURE | V4L2_CAP_STREAMING;
      return 0;
    case VIDIOC_G_INPUT: *(int *)data = 0; return 0;
    case VIDIOC_S_INPUT: case VIDIOC_ENUMINPUT: case VIDIOC_STREAMOFF: return 0;
    case VIDIOC_G_FMT: case VIDIOC_S_FMT:
      ((struct v4l2_format *)data)->fmt.pix = (struct v4l2_pix_format){WIDTH, HEIGHT, V4L2_PIX_FMT_YUYV, V4L2_FIELD_NONE};
      return 0;
    case VIDIOC_G_PARM: ((struct v4l2_streamparm *)data)->parm.capture.timeperframe = (struct v4l2_fract){1, 30}; return 0;
    case VIDIOC_REQBUFS: ((struct v4l2_requestbuffers *)data)->count = BUFFERS; return 0;
    case VIDIOC_QUERYBUF: buffer->length = BYTES, buffer->m.offset = buffer->index * STRIDE; return 0;
    case VIDIOC_QBUF: queued[buffer->index] = 1; return 0;
    case VIDIOC_STREAMON: starts++, sent = 0; return 0;
    case VIDIOC_DQBUF: return dequeue(fd, path, buffer);
    default: return fail(ENOTTY);
  }
}
