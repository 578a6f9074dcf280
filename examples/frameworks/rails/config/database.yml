# The server and the role come from PGHOST and PGUSER.
development:
  adapter: postgresql
  database: shop
  variables:
    defakto.strict_writes: true
    defakto.require_identity: true

test:
  adapter: postgresql
  database: shop_test
  variables:
    defakto.strict_writes: true
    defakto.require_identity: true
    # Loading fixtures disables every trigger.
    defakto.keep_protection: false
