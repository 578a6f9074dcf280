/*
 * inval.h
 *	  Telling every backend that access data has changed.
 */
#ifndef DEFAKTO_INVAL_H
#define DEFAKTO_INVAL_H

#include "compat.h"

/* The channels that one cached value listens to. Zeros are the empty set. */
typedef struct Channels
{
	uint16 count;
	uint16 items[3];
} Channels;

BEGIN_PRIVATE
/* Counts the signals heard, and so serves as the clock of the functions below. */
extern uint64 signals_heard;

extern void inval_init(void);
extern void signal_key(uint32 hash);
extern void signals_unwatch_all(void);
extern void signals_watch(Oid relid);
extern void signals_hear_everything(void);
extern bool everything_signalled_since(uint64 time);
extern void listen_for(Channels *channels, const void *key, int len);
extern bool signalled_since(const Channels *channels, uint64 time);
END_PRIVATE

#endif
