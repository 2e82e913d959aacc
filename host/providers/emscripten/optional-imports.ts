// The imports that the core is to treat as weak under this provider. Emscripten's own loader allows a missing
// function until it is called, even under RTLD_NOW, and published objects rely on that.

import { Convention } from "../../../abi/protocol.js";

const words = (text: string) => text.split(/\s+/);

export const OPTIONAL_IMPORTS = {
  // The libraries that Emscripten writes in JavaScript. An object may import them and never call them.
  // But a program that embeds files calls the first of these as it starts.
  [Convention.Optional]: words(
    `!_emscripten_fs_load_embedded_files emscripten_* _emscripten_* __emscripten_* _*_js _emval_* _embind_* _Unwind_Backtrace* _Unwind_Get* _Unwind_Find*
    gl^* glu^* glut^* glfw^* glew^* egl^* al^* alc^* wgpu^* SDL_* IMG_* Mix_* TTF_* uuid_*
    gethostby* getproto* setprotoent endprotoent getloadavg strptime strptime_l alarm ftime dysize`,
  ),
  // Portable libraries refer to these in code that never runs in wasm, and a main module with few exports omits
  // them.
  [Convention.OptionalCall]: words(
    `socket socketpair bind listen accept accept4 connect shutdown send sendto sendmsg recv recvfrom recvmsg getsockopt
    setsockopt getsockname getpeername tcgetattr tcsetattr setbuf signal sigaction kill pause sleep mprotect mlock munlock
    madvise fork vfork execv execve execvp waitpid popen pclose syslog openlog closelog`,
  ),
};
