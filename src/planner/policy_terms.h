/*
 * policy_terms.h
 *	  Recognizing the calls of our functions in a policy, and taking them apart.
 */
#ifndef DEFAKTO_POLICY_TERMS_H
#define DEFAKTO_POLICY_TERMS_H

#include "nodes/pathnodes.h"

#include "compat.h"

typedef enum TermKind
{
	TERM_NONE,		/* no call of ours */
	TERM_PERMITS,	/* (actions, organization, realm) */
	TERM_CAN,		/* (principal, action, realm, organization), by ids */
	TERM_HOLDS,		/* (actions) */
	TERM_PRINCIPAL, /* (column) */
	TERM_USER,		/* (column) */
	TERM_ENFORCE,	/* for WITH CHECK: it raises an error where another would be false */
	TERM_OTHER
} TermKind;

/* An argument that is a column of the row, or the expression of a virtual one. */
typedef struct Column
{
	Expr *value; /* of the type below; NULL if the call has no such column */
	Oid type;	 /* a result of key_type */
	AttrNumber number;
} Column;

typedef struct Term
{
	TermKind kind;	/* a TERM_CAN has become a TERM_PERMITS */
	Oid schema;		/* the extension's */
	Const *actions; /* text[]; NULL for a user column */
	Column tenant;	/* the organization or the user */
	Column realm;
	bool test_realm; /* a row may name a realm that the call would refuse as unknown */
} Term;

BEGIN_PRIVATE
extern TermKind term_kind(const Node *node);
extern bool term_match(Node *node, const RangeTblEntry *table, const RelOptInfo *rel, Term *term);
END_PRIVATE

#endif
