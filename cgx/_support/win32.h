/* <windows.h>, without the macros that would replace ordinary names in the code after it. */
#ifndef CGX_WIN32_H
#define CGX_WIN32_H

#ifndef WIN32_LEAN_AND_MEAN
#define WIN32_LEAN_AND_MEAN
#endif
#ifndef NOMINMAX
#define NOMINMAX
#endif
#ifndef NOGDI
#define NOGDI
#endif
#include <windows.h>

#undef near
#undef far

#endif
