# Run by CPack on the staged files. Debian compresses man pages and keeps one copy of the GPL.
set(share ${CPACK_TEMPORARY_DIRECTORY}/usr/share)
if(CPACK_GENERATOR STREQUAL DEB)
  file(REMOVE ${share}/doc/hetlab/LICENSE)
  execute_process(COMMAND gzip -9n ${share}/man/man1/hetlab.1 RESULT_VARIABLE failed)
  if(failed)
    message(FATAL_ERROR "Cannot compress the man page: ${failed}")
  endif()
endif()
