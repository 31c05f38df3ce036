#include "common/log_line.h"

#include "base/text.h"

#include <string.h>

const char *log_field(const struct log_line *line, const char *name)
{
	for (size_t i = 0; i < line->count; i++) {
		if (strcmp(line->fields[i].name, name) == 0)
			return line->fields[i].value;
	}
	return "";
}

/* In place, since the result is never longer. Returns what follows the closing quote, or NULL. */
static char *unquote(char *value)
{
	char *in = value + 1;

	for (char *out = value; *in; out++) {
		size_t len = 0;

		if (*in == '"') {
			*out = '\0';
			return in + 1;
		}
		if (*in != '\\') {
			*out = *in++;
			continue;
		}
		if (in[1] != 'x' || !in[2] || !in[3] ||
		    !hex_decode((char[]){in[2], in[3], '\0'}, out, 1, &len) || !*out)
			return NULL;
		in += strlen("\\xNN");
	}
	return NULL;
}

/* Returns where the next field or the end is, or NULL. */
static char *field_parse(char *name, struct log_line *line)
{
	size_t name_len = strspn(name, "abcdefghijklmnopqrstuvwxyz_");

	if (name_len == 0 || name[name_len] != '=' || line->count == LOG_FIELDS_MAX)
		return NULL;
	name[name_len] = '\0';

	char *value = name + name_len + 1;
	char *end = *value == '"' ? unquote(value) : value + strcspn(value, " \"\\=");

	if (!end || (*end != ' ' && *end != '\0') || *log_field(line, name))
		return NULL;
	if (*end == ' ')
		*end++ = '\0';
	line->fields[line->count].name = name;
	line->fields[line->count++].value = value;
	return *value ? end : NULL;
}

bool log_line_parse(const char *bytes, size_t len, struct log_line *out)
{
	out->count = 0;
	if (len >= sizeof(out->text) || memchr(bytes, '\0', len))
		return false;
	memcpy(out->text, bytes, len);
	out->text[len] = '\0';
	if (!text_is_printable(out->text))
		return false;
	memcpy(out->decoded, out->text, len + 1);
	for (char *at = out->decoded; *at;) {
		at = field_parse(at, out);
		if (!at)
			return false;
	}
	return time_parse(log_field(out, "time"), &out->time_s) && *log_field(out, "event") &&
	       *log_field(out, "result") && *log_field(out, "reason");
}
