/* bcryptprimitives.dll for Wine 8, which lacks it. Windows 10 and later have their own. Only the tests use it. */

#include <windows.h>

#include <ntsecapi.h>

__declspec(dllexport) BOOL WINAPI ProcessPrng(PBYTE bytes, SIZE_T size) {
    return size <= MAXDWORD && RtlGenRandom(bytes, (ULONG)size);
}
