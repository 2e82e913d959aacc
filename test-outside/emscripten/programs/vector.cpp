#include <cstdio>
#include <numeric>
#include <string>
#include <vector>

static std::string greeting = std::string("a string too long") + " to be held in place";

extern "C" int sum() {
  std::vector<int> numbers;
  for (int i = 1; i <= 100; i++) numbers.push_back(i);
  std::puts(greeting.c_str());
  return std::accumulate(numbers.begin(), numbers.end(), 0);
}
