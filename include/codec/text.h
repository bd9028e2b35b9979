/* Numbers, times and addresses as text. Each macro's result lasts until the end of the block. */
#pragma once

#include "base.h"

enum { FLOAT_TEXT_SIZE = 24, UTC_TEXT_SIZE = 32, MAC_TEXT_SIZE = 17 };

/* The fewest digits that read back as `value`, valid in JSON if `value` is finite. */
char *format_float(char text[FLOAT_TEXT_SIZE], float value);
#define FLOAT_TEXT(value) format_float((char[FLOAT_TEXT_SIZE]){ 0 }, value)

/* 2018-09-19T10:13:08.200Z, with 0 to 9 `decimals`. */
char *format_utc(char text[UTC_TEXT_SIZE], int64_t utc_ns, int decimals);
#define UTC_TEXT(utc_ns, decimals) format_utc((char[UTC_TEXT_SIZE]){ 0 }, utc_ns, decimals)

/* 16 upper-case hex digits. */
char *format_mac(char text[MAC_TEXT_SIZE], uint64_t mac);
#define MAC_TEXT(mac) format_mac((char[MAC_TEXT_SIZE]){ 0 }, mac)
