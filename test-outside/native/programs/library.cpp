// The parts of the library that are compiled into libc++.so, as the toolchain's headers call them.
#include <any>
#include <charconv>
#include <chrono>
#include <filesystem>
#include <fstream>
#include <functional>
#include <iomanip>
#include <iostream>
#include <locale>
#include <map>
#include <memory>
#include <memory_resource>
#include <optional>
#include <random>
#include <regex>
#include <set>
#include <sstream>
#include <unordered_map>
#include <valarray>
#include <variant>

namespace fs = std::filesystem;
using std::cout;

template <class Error> static void expect(const char *name, const std::function<void()> &work) {
  try {
    work();
    cout << name << " did not throw\n";
  } catch (const Error &) {
    cout << name << " threw\n";
  }
}

struct Grouped : std::numpunct<char> {
  char do_thousands_sep() const override { return '\''; }
  std::string do_grouping() const override { return "\3"; }
};

static void streams() {
  cout << std::setw(9) << std::setfill('.') << std::fixed << std::setprecision(3) << 3.14159 << ' ' << std::hex
       << std::showbase << 255 << std::dec << ' ' << std::boolalpha << true << ' ' << std::scientific << 1e-7
       << std::defaultfloat << ' ' << std::quoted("a\"b") << ' ' << -9007199254740993LL << '\n';
  std::istringstream in("12 -0x1f 2.5e3 word\nrest of it\n99999999999 1,234");
  int a, b, big;
  double c;
  std::string word, line;
  in >> a >> std::hex >> b >> std::dec >> c >> word >> std::ws;
  std::getline(in, line);
  cout << a << ' ' << b << ' ' << c << ' ' << word << '|' << line << '|' << !(in >> big) << big << '\n';
  std::stringstream grouped;
  grouped.imbue(std::locale(std::locale::classic(), new Grouped));
  grouped << 1234567;
  cout << grouped.str() << ' ' << (grouped >> a, a) << ' ' << grouped.tellp() << '\n';
  std::tm time{};
  std::istringstream("2024-02-29 13:05") >> std::get_time(&time, "%Y-%m-%d %H:%M");
  cout << std::put_time(&time, "%d %b %Y, %I:%M %p") << '\n';
  std::wostringstream wide;
  wide << L"wide " << 42;
  cout << wide.str().size() << '\n';
  std::getline(std::cin, line);
  cout << "input: " << line << '\n';
  expect<std::ios_base::failure>("a bad read", [] {
    std::istringstream empty;
    int value;
    empty.exceptions(std::ios::failbit);
    empty >> value;
  });
}

static void expressions() {
  std::string text = "ann@example.org, bob@test.net";
  std::regex mail(R"((\w+)@([[:alpha:]]+)\.(org|net))", std::regex::icase);
  for (std::sregex_iterator it(text.begin(), text.end(), mail), end; it != end; ++it)
    cout << (*it)[1] << " at " << it->position() << '\n';
  cout << std::regex_replace(text, mail, "$2:$1") << '\n';
  expect<std::regex_error>("a bad pattern", [] { std::regex("(a"); });
}

static void files() {
  fs::create_directories("tree/deep/er");
  std::ofstream("tree/a.txt") << "one\ntwo\n";
  std::ofstream("tree/a.txt", std::ios::app) << 3 << '\n';
  fs::copy_file("tree/a.txt", "tree/deep/b.txt");
  fs::rename("tree/deep/b.txt", "tree/deep/er/c.txt");
  fs::resize_file("tree/a.txt", 5);
  std::set<std::string> found;
  for (auto &entry : fs::recursive_directory_iterator("tree"))
    found.insert(entry.path().string() + (entry.is_directory() ? "/" : " " + std::to_string(entry.file_size())));
  for (auto &name : found) cout << name << '\n';
  std::fstream file("tree/deep/er/c.txt", std::ios::in | std::ios::out);
  file.seekp(4) << "TWO";
  cout << file.seekg(0).rdbuf();
  file.close();
  cout << fs::path("a/./b/../c.tar.gz").lexically_normal() << fs::path("c.tar.gz").extension() << '\n';
  std::error_code error;
  (void)fs::file_size("absent", error);
  cout << (error == std::errc::no_such_file_or_directory) << ' ' << fs::remove_all("tree") << '\n';
  expect<fs::filesystem_error>("a missing folder", [] { fs::directory_iterator("absent"); });
}

static void others() {
  char digits[64];
  cout << std::string(digits, std::to_chars(digits, digits + 64, 0.1 + 0.2).ptr) << ' ' << std::stod("1e-3") << '\n';
  double parsed;
  std::from_chars(digits, digits + 19, parsed);
  cout << (parsed == 0.1 + 0.2) << ' ' << std::mt19937(7)() << ' ' << std::to_string(-2.5f) << '\n';
  std::pmr::unsynchronized_pool_resource pool;
  std::pmr::map<int, std::pmr::string> pooled(&pool);
  std::unordered_map<std::string, int> hashed;
  std::vector<int> numbers;
  for (int n = 0; n < 500; n++) {
    pooled[n] = std::string(n, 'x');
    hashed[std::to_string(n % 77)] += n;
    numbers.push_back(n * 7919 % 503);
  }
  std::sort(numbers.begin(), numbers.end());
  cout << pooled[321].size() << ' ' << hashed["5"] << ' ' << numbers[250] << ' ' << std::valarray<size_t>(3, 4).sum() << '\n';
  std::string text = "start";
  text.insert(2, 40, '-').replace(1, 30, "=").erase(3, 2).append(text).resize(20);
  cout << text << text.rfind("t") << (std::random_device()() | 1 ? "\n" : "");
  expect<std::out_of_range>("stoi", [] { std::stoi("99999999999"); });
  expect<std::length_error>("reserve", [] { std::vector<int>().reserve(-1); });
  expect<std::bad_alloc>("new", [] { void *volatile block = operator new(size_t(-1) - 4096); (void)block; });
  expect<std::bad_any_cast>("any", [] { std::any_cast<int>(std::any(1.0)); });
  expect<std::bad_optional_access>("optional", [] { (void)std::optional<int>().value(); });
  expect<std::bad_variant_access>("variant", [] { (void)std::get<1>(std::variant<int, char>()); });
  expect<std::bad_function_call>("function", [] { std::function<void()>()(); });
  expect<std::bad_weak_ptr>("weak_ptr", [] { std::shared_ptr<int>(std::weak_ptr<int>()); });
}

int main() {
  streams();
  expressions();
  files();
  others();
}
