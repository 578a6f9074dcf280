/*
 * scope_clauses.h
 *	  The conditions that a policy's calls become.
 */
#ifndef DEFAKTO_SCOPE_CLAUSES_H
#define DEFAKTO_SCOPE_CLAUSES_H

#include "planner/plan_classes.h"
#include "planner/policy_terms.h"

BEGIN_PRIVATE
/* Each list is of conjuncts. */
extern List *term_clauses(const Term *term, Reach reach);
extern Expr *organization_clause(const Term *term, Const *actions);
extern List *clauses_within_organization(const Term *term, Reach reach);

extern bool is_scope_value(const Node *node);
extern bool is_organization_clause(const Expr *clause);
END_PRIVATE

#endif
