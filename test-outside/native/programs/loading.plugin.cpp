#include <sstream>
#include <stdexcept>

static const std::string prefix(40, '-');

extern "C" unsigned digits(unsigned number) {
  thread_local volatile unsigned last;
  last = number;
  std::ostringstream text;
  text << number;
  if (number % 3 == 0) throw std::range_error(text.str());
  return (prefix + text.str()).size() + (last == number);
}
