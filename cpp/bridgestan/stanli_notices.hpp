// stanli writes its notices where a program's print() goes, which is standard output, and repeats them for
// every dataset. This sends each to standard error instead, once.
#pragma once

#include <dlfcn.h>

#include <cstdio>
#include <mutex>
#include <set>
#include <string>
#include <string_view>

namespace baldur::bridgestan {

inline void sort_stanli_output(const char* text, std::size_t size) {
  const bool is_notice = std::string_view(text, size).starts_with("stanli: ");
  if (is_notice) {
    static std::mutex mutex;
    static std::set<std::string> shown;
    const std::scoped_lock lock(mutex);
    if (!shown.emplace(text, size).second) return;
  }
  std::FILE* stream = is_notice ? stderr : stdout;
  std::fwrite(text, 1, size, stream);
  std::fflush(stream);
}

// Does nothing for another library. The callback may not be set during a run, so it is set before the first.
inline void divert_stanli_notices(void* library) {
  using SetCallback = int (*)(decltype(&sort_stanli_output), char** error);
  const auto set_callback = reinterpret_cast<SetCallback>(dlsym(library, "bs_set_print_callback"));
  if (!set_callback || !dlsym(library, "stanli_build_id")) return;
  static std::once_flag once;
  std::call_once(once, set_callback, sort_stanli_output, nullptr);
}

}  // namespace baldur::bridgestan
