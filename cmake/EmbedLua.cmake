# Writes OUTPUT, a C file that defines the table of bind/embedded.h from the Lua files under ROOT.
cmake_minimum_required(VERSION 3.18)

file(GLOB_RECURSE paths RELATIVE ${ROOT} ${ROOT}/*.lua)
set(arrays "")
set(entries "")
set(number 0)
foreach(path IN LISTS paths)
  string(REGEX REPLACE "(/init)?\\.lua$" "" name ${path})
  string(REPLACE "/" "." name ${name})
  file(READ ${ROOT}/${path} bytes HEX)
  string(REGEX REPLACE "(................................................)" "\\1\n" bytes "${bytes}")
  string(REGEX REPLACE "([0-9a-f][0-9a-f])" "0x\\1," bytes "${bytes}")
  string(APPEND arrays "static const unsigned char source_${number}[] = {\n${bytes}0};\n")
  string(APPEND entries "    {\"${name}\", source_${number}, sizeof source_${number} - 1},\n")
  math(EXPR number "${number} + 1")
endforeach()

file(WRITE ${OUTPUT} "#include \"bind/embedded.h\"\n\n${arrays}\n"
  "const hl_embedded_module hl_embedded_modules[] = {\n${entries}    {NULL, NULL, 0}};\n")
