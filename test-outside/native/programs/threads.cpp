// The standard library's threads, with a plugin that is closed while a thread still has its thread-local.
#include <atomic>
#include <barrier>
#include <condition_variable>
#include <cstdio>
#include <dlfcn.h>
#include <future>
#include <latch>
#include <map>
#include <mutex>
#include <semaphore>
#include <shared_mutex>
#include <sstream>
#include <thread>
#include <vector>

using namespace std::chrono_literals;

struct Noisy {
  const char *name;
  ~Noisy() { printf("~%s\n", name); }
};

static const auto first_thread = std::this_thread::get_id();
static Noisy global{"global"};
inline thread_local int per_thread = 5;

template <class Work> static void in_parallel(int count, Work work) {
  std::vector<std::jthread> threads;
  for (int index = 0; index < count; index++) threads.emplace_back(work, index);
}

static void futures() {
  std::vector<std::future<long long>> parts;
  for (int part = 0; part < 80; part++)
    parts.push_back(std::async(std::launch::async, [part] {
      if (part % 20 == 7) throw std::runtime_error(std::to_string(part));
      return 1LL << part % 50;
    }));
  long long sum = 0;
  for (auto &part : parts) try {
      sum += part.get();
    } catch (const std::exception &error) {
      printf("part %s failed\n", error.what());
    }
  std::promise<int> never;
  auto future = never.get_future();
  printf("%lld %d\n", sum, future.wait_for(2ms) == std::future_status::timeout);
  std::thread([&] { never.set_value_at_thread_exit(9); }).detach();
  printf("%d\n", future.get());
}

static void contention() {
  std::shared_mutex guard;
  std::map<int, std::string> texts;
  std::once_flag once;
  std::atomic<int> tries = 0, made = 0, thrown = 0, phases = 0;
  std::barrier barrier(4, [&]() noexcept { phases++; });
  auto shared = std::make_shared<int>();
  in_parallel(4, [&](int number) {
    try {
      std::call_once(once, [&] { if (tries++ == 0) throw 1; });
    } catch (int) {
    }
    static int slow = (std::this_thread::sleep_for(5ms), ++made);
    for (int step = 0; step < 2000; step++) {
      std::ostringstream text;
      text << number << ':' << step * 0.5 << slow;
      auto copy = shared;
      try {
        throw text.str();
      } catch (const std::string &caught) {
        thrown += caught == text.str() && std::uncaught_exceptions() == 0;
      }
      if (step % 4) std::shared_lock{guard}, per_thread++;
      else std::unique_lock{guard}, texts[number * 2000 + step] = text.str();
      if (step % 100 == 0) barrier.arrive_and_wait();
    }
  });
  printf("%d %d %d %d %zu %s %ld %d\n", +tries, +made, +thrown, +phases, texts.size(), texts[7996].c_str(), shared.use_count(), per_thread);
}

static void waiting() {
  std::atomic<int> turn = 0;
  std::atomic<long long> wide = 0;
  in_parallel(2, [&](int side) {
    for (int next = side; next < 400; next += 2) {
      for (int seen; (seen = turn) != next;) turn.wait(seen);
      turn++, turn.notify_all();
    }
    if (side) wide.wait(0);
    else wide = 1, wide.notify_one();
  });
  std::binary_semaphore semaphore(0);
  std::timed_mutex timed;
  std::lock_guard held(timed);
  printf("%d %d %d\n", +turn, semaphore.try_acquire_for(3ms), std::async([&] { return timed.try_lock_for(3ms); }).get());
  std::jthread stoppable([](std::stop_token stop) {
    std::mutex mutex;
    std::unique_lock lock(mutex);
    std::condition_variable_any().wait(lock, stop, [] { return false; });
    puts("stopped");
  });
}

static void destructors() {
  std::thread([] {
    thread_local Noisy older{"older"}, newer{"newer"};
    Noisy local{"local"};
    pthread_exit(nullptr);
  }).join();
  void *plugin = dlopen("./liba.so", RTLD_NOW);
  std::latch used(1), closed(1);
  std::jthread user([&] {
    printf("%d\n", reinterpret_cast<int (*)()>(dlsym(plugin, "use"))());
    used.count_down();
    closed.wait();
  });
  used.wait();
  printf("closed: %d\n", dlclose(plugin));
  closed.count_down();
}

int main() {
  thread_local Noisy mine{"main's"};
  static Noisy later{"static"};
  printf("%d %d\n", first_thread == std::this_thread::get_id(), std::thread::hardware_concurrency() > 0);
  futures();
  contention();
  waiting();
  destructors();
}
