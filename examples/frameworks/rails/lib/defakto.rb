module Defakto
  class << self
    # Runs the block in one transaction as the principal. Calls may nest.
    def act_as(principal, account_id)
      outer = identity if db.transaction_open?
      db.transaction(requires_new: true, joinable: false) do
        become(principal, account_id && "key:#{account_id}")
        yield
      end
    ensure
      # An identity outlives a savepoint, and the query cache outlives both.
      become(*outer) if outer
      db.clear_query_cache
    end

    private

    def db = ActiveRecord::Base.connection

    def identity
      db.query("SELECT current_setting('defakto.principal', true), current_setting('defakto.organization', true)").first
    end

    def become(principal, organization)
      db.clear_query_cache
      db.execute(ActiveRecord::Base.sanitize_sql(['SELECT defakto.act_as(?, ?)', principal&.to_s, organization]))
    end
  end
end
