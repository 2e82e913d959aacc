#include <chrono>
#include <format>
#include <iostream>

int main() {
  std::cout << std::format("{:>8.3f}|{:#x}|{:*^9}|{:+e}|{}|{:08b}\n", 3.14159, 255, "mid", 1234.5, 0.1 + 0.2, 37);
  std::cout << std::format("{:%F %T}\n", std::chrono::sys_seconds(std::chrono::seconds(1700000000)));
  try {
    int one = 1;
    std::cout << std::vformat("{:q}", std::make_format_args(one));
  } catch (const std::format_error &) {
    std::cout << "format_error\n";
  }
}
