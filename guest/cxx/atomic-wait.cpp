// `std::atomic::wait` and `notify`. The toolchain's libc++ headers are a version ahead of the library's
// sources and call these functions, so this file alone is compiled with the toolchain's headers.

#include <atomic>
#include <cstring>
#include <pthread.h>
#include <semaphore>

namespace {

/** Shared by all addresses that hash alike. */
struct Queue {
  pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
  pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
  std::atomic<std::__cxx_contention_t> notices = 0;
  std::atomic<int> waiters = 0;
};

Queue &queue_of(const void *address) {
  constexpr uintptr_t COUNT = 61;
  static constinit Queue queues[COUNT];
  return queues[reinterpret_cast<uintptr_t>(address) % COUNT];
}

constexpr uint64_t SECOND = 1'000'000'000;

void sleep_in(Queue &queue, uint64_t nanoseconds) {
  if (!nanoseconds) return (void)pthread_cond_wait(&queue.changed, &queue.mutex);
  timespec until;
  clock_gettime(CLOCK_REALTIME, &until);
  uint64_t fraction = until.tv_nsec + nanoseconds % SECOND;
  until.tv_sec += nanoseconds / SECOND + fraction / SECOND;
  until.tv_nsec = fraction % SECOND;
  pthread_cond_timedwait(&queue.changed, &queue.mutex, &until);
}

} // namespace

_LIBCPP_BEGIN_NAMESPACE_STD

__cxx_contention_t __atomic_monitor_global(const void *address) noexcept { return queue_of(address).notices; }

/** A timeout of 0 means no timeout. */
void __atomic_wait_global_table_with_timeout(const void *address, __cxx_contention_t seen,
                                             uint64_t nanoseconds) noexcept {
  Queue &queue = queue_of(address);
  // An atomic wait is not a cancellation point, and this noexcept function could not be unwound.
  int cancellation;
  pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &cancellation);
  pthread_mutex_lock(&queue.mutex);
  queue.waiters++;
  if (queue.notices == seen) sleep_in(queue, nanoseconds);
  queue.waiters--;
  pthread_mutex_unlock(&queue.mutex);
  pthread_setcancelstate(cancellation, nullptr);
}

void __atomic_wait_global_table(const void *address, __cxx_contention_t seen) noexcept {
  __atomic_wait_global_table_with_timeout(address, seen, 0);
}

void __atomic_notify_all_global_table(const void *address) noexcept {
  Queue &queue = queue_of(address);
  queue.notices++;
  if (queue.waiters == 0) return;
  pthread_mutex_lock(&queue.mutex);
  pthread_cond_broadcast(&queue.changed);
  pthread_mutex_unlock(&queue.mutex);
}

void __atomic_notify_one_global_table(const void *address) noexcept { __atomic_notify_all_global_table(address); }

template <size_t Size>
void __atomic_wait_native_with_timeout(const void *address, const void *old, uint64_t nanoseconds) noexcept {
  __cxx_contention_t seen = __atomic_monitor_global(address);
  __cxx_contention_t now = __atomic_load_n(static_cast<const __cxx_contention_t *>(address), __ATOMIC_SEQ_CST);
  if (memcmp(&now, old, Size) == 0) __atomic_wait_global_table_with_timeout(address, seen, nanoseconds);
}

template <size_t Size> void __atomic_wait_native(const void *address, const void *old) noexcept {
  __atomic_wait_native_with_timeout<Size>(address, old, 0);
}

template <size_t> void __atomic_notify_one_native(const void *address) noexcept {
  __atomic_notify_all_global_table(address);
}

template <size_t> void __atomic_notify_all_native(const void *address) noexcept {
  __atomic_notify_all_global_table(address);
}

template void __atomic_wait_native<sizeof(__cxx_contention_t)>(const void *, const void *) noexcept;
template void __atomic_wait_native_with_timeout<sizeof(__cxx_contention_t)>(const void *, const void *,
                                                                            uint64_t) noexcept;
template void __atomic_notify_one_native<sizeof(__cxx_contention_t)>(const void *) noexcept;
template void __atomic_notify_all_native<sizeof(__cxx_contention_t)>(const void *) noexcept;

_LIBCPP_END_NAMESPACE_STD
