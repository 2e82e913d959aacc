// Reduces the picture to a few colours by median cut, with the containers and algorithms of libc++.so.
#include <algorithm>
#include <array>
#include <vector>

extern "C" {
#include "filter.h"
}

namespace {

using Channel = unsigned char Pixel::*;
using Samples = std::vector<Pixel>;

constexpr std::array<Channel, 3> CHANNELS = {&Pixel::r, &Pixel::g, &Pixel::b};
constexpr int SAMPLE_STEP = 37;

auto by(Channel channel) {
  return [channel](Pixel a, Pixel b) { return a.*channel < b.*channel; };
}

/** Colours that one entry of the palette stands for. */
struct Box {
  Samples::iterator begin, end;
  Channel widest = &Pixel::r;
  int range = 0;

  Box(Samples::iterator begin, Samples::iterator end) : begin(begin), end(end) {
    for (Channel channel : CHANNELS) {
      auto [low, high] = std::minmax_element(begin, end, by(channel));
      if ((*high).*channel - (*low).*channel <= range) continue;
      range = (*high).*channel - (*low).*channel;
      widest = channel;
    }
  }
};

std::vector<Pixel> palette_of(Samples samples, size_t size) {
  std::vector<Box> boxes = {Box(samples.begin(), samples.end())};
  while (boxes.size() < size) {
    auto box = std::max_element(boxes.begin(), boxes.end(), [](auto &a, auto &b) { return a.range < b.range; });
    if (box->range == 0) break;
    auto middle = box->begin + (box->end - box->begin) / 2, end = box->end;
    std::nth_element(box->begin, middle, end, by(box->widest));
    *box = Box(box->begin, middle);
    boxes.emplace_back(middle, end);
  }
  std::vector<Pixel> palette;
  for (const Box &box : boxes) {
    int count = box.end - box.begin;
    palette.push_back(pixel_average(&*box.begin, count, 1, 0, 0, count));
  }
  return palette;
}

int distance(Pixel a, Pixel b) {
  int sum = 0;
  for (Channel channel : CHANNELS) sum += (a.*channel - b.*channel) * (a.*channel - b.*channel);
  return sum;
}

} // namespace

void filter(Pixel *pixels, int width, int height, float amount) {
  Samples samples;
  for (int i = 0; i < width * height; i += SAMPLE_STEP) samples.push_back(pixels[i]);
  const auto palette = palette_of(std::move(samples), 24 - 21 * amount);
  std::transform(pixels, pixels + width * height, pixels, [&](Pixel pixel) {
    auto is_nearer = [pixel](Pixel a, Pixel b) { return distance(a, pixel) < distance(b, pixel); };
    return *std::min_element(palette.begin(), palette.end(), is_nearer);
  });
}
