/*
 * signals.h
 *	  Telling every backend that access data has changed.
 */
#ifndef DEFAKTO_SIGNALS_H
#define DEFAKTO_SIGNALS_H

#include "compat.h"

/* As many as there are types defakto._signal_N. */
#define CHANNEL_COUNT 16

/* A set of channels, one bit each. */
typedef uint32 Channels;

#define CHANNEL_EVERYTHING ((Channels) 1 << CHANNEL_COUNT)

BEGIN_PRIVATE
/* What was signalled since the cache last looked. The cache clears it. */
extern Channels signals_heard;

extern void signals_init(void);
extern void signals_tune(void);
extern void signals_watch(Oid relid);
extern Channels channel_of(const void *key, int len);
END_PRIVATE

#endif
