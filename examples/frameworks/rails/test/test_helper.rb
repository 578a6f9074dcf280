require_relative '../config/environment'
require 'rails/test_help'

# The tests connect as a superuser, to a database that was loaded from db/structure.sql.
ActiveRecord::Base.connection.then do |db|
  db.execute(Rails.root.join('../database.sql').read)
  %w[../access.json ../test/members.json].each do |file|
    db.execute("SELECT defakto.apply(#{db.quote(Rails.root.join(file).read)})")
  end
end

module ActiveSupport
  class TestCase
    fixtures :all

    # A superuser sees every row, so only the fixtures are loaded as one.
    setup { ActiveRecord::Base.connection.execute('SET ROLE app') }
    teardown { ActiveRecord::Base.connection.execute('RESET ROLE') }
  end
end
